"""Holds what the tools have made against the program."""
