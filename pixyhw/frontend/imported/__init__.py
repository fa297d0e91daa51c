"""`import verilog`: Yosys elaborates a module, and its cells become the declarations of a node."""
