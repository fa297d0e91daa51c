"""Questions that a solver answers."""
