"""Answer questions about a netlist, with Z3 and ABC."""
