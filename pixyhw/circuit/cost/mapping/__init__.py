"""A quick technology mapping of a finished netlist, bit by bit, for its total of logic cells and its clock rate."""
