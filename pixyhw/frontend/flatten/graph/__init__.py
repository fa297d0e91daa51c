"""The flat program while it is being made: its nodes, and a table for each thing that is known of them."""
