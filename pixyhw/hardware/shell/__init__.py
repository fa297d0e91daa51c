"""What stands between a circuit and the pins of a board."""
