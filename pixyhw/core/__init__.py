"""What every stage shares: the forms of a program, diagnostics, files, and the way to outside tools."""
