"""Runs a program on an engine, with its assertions and warnings."""
