"""Netlist to Amaranth and Verilog."""
