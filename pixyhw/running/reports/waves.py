"""Draws streams over time: as text for a terminal, and as SVG for a document."""

from collections.abc import Collection, Iterator, Sequence
from html import escape
from itertools import groupby
from typing import NamedTuple

from pixyhw.core.ir.types import BoolType, Scalar, Shape, spell

MOST_STEPS = 50_000
_INK, _FAINT, _NIL, _FILL = "#1d4f91", "#d5dbe3", "#c0392b", "#e8f0fb"
_CHARACTER = 7.3
_WIDEST_SVG = 1100
_IN_ASCII = {"█": "#", "▁": "_", "│": "|", "·": ".", "…": "~"}


class Track(NamedTuple):
    name: str
    type: Scalar
    values: Sequence[int | None]

    def runs(self) -> Iterator[tuple[int, int, int | None]]:
        """The start, the length and the value of each stretch of equal values."""
        start = 0
        for value, run in groupby(self.values):
            length = len(list(run))
            yield start, length, value
            start += length


def _characters_per_step(tracks: Sequence[Track], most: int) -> int:
    """Enough for each value's text, and a mark before it, to fit its stretch."""
    numbers = [track for track in tracks if not isinstance(track.type, BoolType)]
    needs = [
        -(-(len(spell(value, track.type)) + 1) // length)
        for track in numbers
        for _, length, value in track.runs()
        if value is not None
    ]
    return min(most, max([1, *needs]))


def _tick_spacing(least: float) -> int:
    spacings: list[int] = [size * 10**power for power in range(20) for size in (1, 2, 5)]
    return next(spacing for spacing in spacings if spacing >= least)


def terminal_wave(tracks: Sequence[Track], start: int, columns: int, index: str) -> str:
    steps, margin = len(tracks[0].values), max(len(name) for name in [index, *[track.name for track in tracks]]) + 2
    room = max(10, columns - margin)
    width = max(_characters_per_step(tracks, room), min(3, room // max(1, steps)))
    every = _tick_spacing((len(str(start + steps)) + 1) / width)
    per_line = room // width if room // width < every else room // width // every * every
    lines = []
    for low in range(0, steps, per_line):
        high, ruler = min(steps, low + per_line), ""
        for step in range(low, high):
            ruler = ruler.ljust((step - low) * width) + str(start + step) if (start + step) % every == 0 else ruler
        lines.append(index.ljust(margin) + ruler)
        lines += [
            track.name.ljust(margin) + _text_row(track._replace(values=track.values[low:high]), width)
            for track in tracks
        ]
        lines.append("")
    return "\n".join(line.rstrip() for line in lines)


def drawn_for(encoding: str, wave: str) -> str:
    """In ASCII, if the terminal's encoding lacks a character of the drawing."""
    try:
        "".join(_IN_ASCII).encode(encoding)
    except UnicodeError:
        return wave.translate(str.maketrans(_IN_ASCII))
    return wave


def _text_row(track: Track, width: int) -> str:
    row = ""
    for _, length, value in track.runs():
        size = length * width
        if value is None:
            row += "·" * size
        elif isinstance(track.type, BoolType):
            row += ("█" if value else "▁") * size
        else:
            text = "│" + spell(value, track.type)
            row += text.ljust(size) if len(text) <= size else text[: size - 1] + "…"
    return row


def svg_text(x: float, y: float, text: str, anchor: str = "start", colour: str = "#222") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'


def svg_document(width: float, height: float, parts: Sequence[str]) -> str:
    size = f'width="{width:.0f}" height="{height:.0f}"'
    font = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="12"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:.0f} {height:.0f}" {font}>'
    return "\n".join([head, f'<rect {size} fill="white"/>', *parts, "</svg>"]) + "\n"


def svg_wave(tracks: Sequence[Track], start: int, curves: Collection[str], index: str) -> str:
    steps = max(1, len(tracks[0].values))
    plotted = [track.name in curves and isinstance(track.type, Shape) for track in tracks]
    labels = [index, *[track.name for track in tracks]]
    labels += [
        spell(value, track.type)[:12] for track, curve in zip(tracks, plotted) if curve for value in _extremes(track)
    ]
    left = _CHARACTER * max(map(len, labels)) + 20
    characters = _characters_per_step([track for track, curve in zip(tracks, plotted) if not curve], 24)
    unit = min(max(22, _CHARACTER * characters + 6), _WIDEST_SVG / steps)
    parts, top = [], 30.0
    for track, curve in zip(tracks, plotted):
        height = 90 if curve else 20
        parts.append(svg_text(left - 10, top + height / 2 + 4, track.name, "end"))
        parts += _curve(track, left, top, unit, height) if curve else _levels(track, left, top, unit, height)
        top += height + 12
    grid, every = (
        [svg_text(left - 10, 16, index, "end", "#667")],
        _tick_spacing(_CHARACTER * (len(str(start + steps)) + 2) / unit),
    )
    for step in range(-start % every, steps, every):
        x = left + step * unit
        grid += [
            f'<path d="M{x:.1f} 6V{top - 6:.1f}" stroke="{_FAINT}"/>',
            svg_text(x + 3, 16, str(start + step), colour="#667"),
        ]
    return svg_document(left + steps * unit + 40, top, grid + parts)


def _levels(track: Track, left: float, top: float, unit: float, height: float) -> list[str]:
    parts, outline, middle, bottom = [], "", top + height / 2, top + height
    for first, length, value in track.runs():
        x, size = left + first * unit, length * unit
        if value is None:
            parts.append(f'<path d="M{x:.1f} {middle}h{size:.1f}" stroke="{_NIL}" stroke-dasharray="2 3"/>')
            if size > 3 * _CHARACTER:
                parts.append(svg_text(x + size / 2, middle - 3, "nil", "middle", _NIL))
        elif isinstance(track.type, BoolType):
            joined = first and track.values[first - 1] is not None
            outline += f"{'L' if joined else 'M'}{x:.1f} {top if value else bottom}h{size:.1f}"
            if value:
                parts.append(f'<rect x="{x:.1f}" y="{top}" width="{size:.1f}" height="{height}" fill="{_FILL}"/>')
        else:
            slant, text = min(3, size / 2), spell(value, track.type)
            shape = f"M{x:.1f} {middle}L{x + slant:.1f} {top}H{x + size - slant:.1f}L{x + size:.1f} {middle}"
            parts.append(
                f'<path d="{shape}L{x + size - slant:.1f} {bottom}H{x + slant:.1f}Z" fill="{_FILL}" stroke="{_INK}"/>'
            )
            if size >= _CHARACTER * len(text) + 4:
                parts.append(svg_text(x + size / 2, middle + 4, text, "middle"))
    if outline:
        parts.append(f'<path d="{outline}" fill="none" stroke="{_INK}" stroke-width="1.4"/>')
    return parts


def _extremes(track: Track) -> tuple[int, int]:
    present = [value for value in track.values if value is not None] or [0]
    return min(present), max(present)


def _curve(track: Track, left: float, top: float, unit: float, height: float) -> list[str]:
    """The line joins the steps that have a value, so a sparse stream is a curve too."""
    low, high = _extremes(track)

    def level(value: int) -> float:
        return top + height * ((high - value) / (high - low) if high > low else 0.5)

    points = [
        f"{left + (at + 0.5) * unit:.1f},{level(value):.1f}"
        for at, value in enumerate(track.values)
        if value is not None
    ]
    parts = []
    if low <= 0 <= high:
        parts.append(f'<path d="M{left:.1f} {level(0):.1f}h{len(track.values) * unit:.1f}" stroke="#aab3bf"/>')
    parts += [
        svg_text(left - 10, y, spell(value, track.type)[:12], "end", "#667")
        for value, y in ((high, top + 9), (low, top + height))
    ]
    return [*parts, f'<polyline points="{" ".join(points)}" fill="none" stroke="{_INK}" stroke-width="1.4"/>']
