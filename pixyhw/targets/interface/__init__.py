"""What the compiler needs to know of a chip, its family and a board."""
