"""Builds the call in a `spread` as a machine that shares its hardware over the steps."""
