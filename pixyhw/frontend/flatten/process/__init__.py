"""Processes: statements become a control graph, and that becomes `fby`s and `if`s."""
