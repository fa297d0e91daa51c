"""Writes picture.bin, the Mandelbrot set as the frame buffer's bytes."""

from pathlib import Path

import numpy as np

COLOURS = np.array([0x01, 0x02, 0x07, 0x0B, 0x13, 0x3B, 0x7F, 0xFF, 0xFD, 0xF8, 0xF0, 0xE8, 0xC0, 0x81], np.uint8)
ONE = 1 << 24  # whole numbers give the same picture on every machine


def picture():
    down, across = np.mgrid[-120:120, -220:100].astype(np.int64) * ONE // 100
    x, y, pixels = 0 * across, 0 * down, np.zeros(across.shape, np.uint8)
    for turn in range(60):
        inside = pixels == 0
        x, y = inside * ((x * x - y * y) // ONE + across), inside * (2 * x * y // ONE + down)
        pixels[x * x + y * y > 4 * ONE * ONE] = COLOURS[turn % len(COLOURS)]
    return pixels


if __name__ == "__main__":
    Path("picture.bin").write_bytes(picture().tobytes())
