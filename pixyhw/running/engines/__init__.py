"""Run a netlist, cycle by cycle."""
