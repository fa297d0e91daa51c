"""The language server. Names are worked out at once, and types, ranges and costs by a second process."""
