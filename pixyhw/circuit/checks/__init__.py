"""The checks on a flat program that draw errors and warnings."""
