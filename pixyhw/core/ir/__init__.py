"""The flat program, the graph and the netlist, and the analyses that they share."""
