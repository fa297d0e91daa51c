"""A circuit on a board's pins: its shell, its testbench, its build and the check of that."""
