"""Netlist to bitstream."""
