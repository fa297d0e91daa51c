"""Boards, their clocks, and the binding of ports to pins."""
