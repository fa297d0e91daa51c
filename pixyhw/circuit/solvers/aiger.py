"""The Yosys commands that reduce a design with one clock to and-gates, inverters and flip-flops."""


def to_aiger(top: str, stem: str) -> list[str]:
    """Writes STEM.aig, in which every flip-flop starts at zero, and STEM.map, which names its ports' bits."""
    return [
        f"hierarchy -top {top}",
        "proc",
        "flatten",
        "opt_expr -keepdc",
        "opt_clean",
        "memory_collect",
        "memory_map",
        "async2sync",
        "setundef -zero -undriven -init",
        "techmap",
        "opt_expr -keepdc",
        "opt_clean",
        "dffunmap",
        "aigmap",
        "setundef -zero",
        "opt_clean",
        f"write_aiger -zinit -map {stem}.map {stem}.aig",
    ]
