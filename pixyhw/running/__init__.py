"""Simulates, tests, proves and describes a compiled program."""
