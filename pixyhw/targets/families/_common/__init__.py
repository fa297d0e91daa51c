"""What the families have in common because they all go through Yosys and nextpnr."""
