"""From text to the flat program."""
