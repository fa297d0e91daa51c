"""From the flat program to a netlist, and from that to Verilog and Amaranth."""
