"""Streams of values in memory, and the files that hold them."""
