"""Runs the FPGA tools that come as Python packages."""
