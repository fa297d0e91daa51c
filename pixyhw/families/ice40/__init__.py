"""Lattice iCE40 LP, HX and UltraPlus."""
