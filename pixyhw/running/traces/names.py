"""Matches the names that people and instruments give their channels with those of ports."""

import re


def folded(name: str) -> str:
    """The same for `Channel 0`, `channel[0]` and `channel_0`. Marks that may mean "not", as in `~cs`, stay."""
    return re.sub(r"(?<=\w)[ .-]+(?=\w)", "_", re.sub(r" ?\[(\d+)\]", r"_\1", name)).casefold()
