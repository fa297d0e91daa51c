"""Graph to netlist: offsets, registers and widths."""
