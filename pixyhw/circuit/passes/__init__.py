"""Graph to graph. Every pass keeps the output streams."""
