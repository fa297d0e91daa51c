"""Flat program to graph: nil and choking become plain signals."""
