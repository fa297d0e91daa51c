"""Takes a design in its shell through the tools, to a folder and to a board."""
