"""Board files, and the clocks that a board can make."""
