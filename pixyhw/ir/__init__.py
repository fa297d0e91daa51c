"""The nodes, operators and analyses that every form shares."""
