"""Mends a fault of Yosys's: in `mem[a][7:4] <= ~x` it does not widen the right side to the part that is written."""

from pixyhw.frontend.imported.tokens import outermost

_BEGINNINGS = (";", "begin", "end", "endcase")

Insertion = tuple[int, str]


def widenings(code: str) -> list[Insertion]:
    """What to insert, and where: a choice that is never taken gives the width, and leaves the sign alone."""
    parts = list(outermost(code))
    words = [code[start:end] for start, end in parts]
    found: list[Insertion] = []
    in_expression, waiting = False, ""
    for at, word in enumerate(words):
        if word in _BEGINNINGS:
            found += [(parts[at][0], f") : $signed({waiting})")] if waiting else []
            in_expression, waiting = False, ""
        elif word in ("=", "<=", "?", "assign") and not in_expression:
            in_expression = True
            if word in ("=", "<=") and _is_part_of_a_cell(words[max(0, at - 4) : at]):
                waiting = " ".join("".join(words[at - 3 : at]).split())
                after_delay = at + 2 if words[at + 1 : at + 2] == ["#"] and at + 2 < len(parts) else at
                found.append((parts[after_delay][1], " 1'b1 ? ("))
    return found[: len(found) // 2 * 2]


def _is_part_of_a_cell(words: list[str]) -> bool:
    """Whether they end as in `mem[a][7:4]`, at the start of a statement. A declaration of an array may look alike."""
    if len(words) < 4:
        return False
    before, name, cell, part = words
    starts = before in (*_BEGINNINGS, "else", "initial", ":", "default") or before[0] == "("
    return starts and name.isidentifier() and cell[0] == part[0] == "[" and ":" in part
