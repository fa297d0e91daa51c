"""The one model of area and delay: an operator's own price, and what its neighbours in a graph make of that."""
