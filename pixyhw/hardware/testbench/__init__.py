"""Runs a circuit cycle by cycle, among devices that answer it."""
