"""Sound files as stimuli and as traces: one sample for each step, one channel for each number."""

import io
import struct
import wave
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from pixyhw.errors import PixyError, count
from pixyhw.files import reading
from pixyhw.flatten.program import Port
from pixyhw.ir.types import BoolType, Shape, shape_of
from pixyhw.simulate.columns import Block, Column, is_narrow
from pixyhw.simulate.stimulus import Stimulus, from_blocks

DEFAULT_RATE = 48_000
_FRAMES_AT_ONCE = 1 << 15
_MOST_BYTES = (1 << 32) - 64


class _PlainHeader(io.BufferedReader):
    """Shows a file in the extensible format, as editors save 24 bits, as the plain PCM that Python 3.11 reads."""

    def read(self, size: int | None = -1, /) -> bytes:
        start = self.tell()
        data = super().read(size)
        if start == 20 and data[:2] == b"\xfe\xff" and self.peek(12)[10:12] == b"\x01\x00":
            return b"\x01\x00" + data[2:]
        return data


def read_wav(path: Path, ports: Sequence[Port], note: Callable[[str], None]) -> Stimulus:
    """Samples keep their values where the input can hold them all. Otherwise full scale maps to full scale."""
    with reading(path) as file:
        try:
            with wave.open(_PlainHeader(file)) as sound:  # type: ignore[arg-type]
                _check_channels(path, sound, ports)
                bits = 8 * sound.getsampwidth()
                for port in ports:
                    if port.width < bits or not shape_of(port.type).signed:
                        note(f"the {bits}-bit samples of {path} are scaled to fit `{port.name}: {port.type}`")
                stimulus = from_blocks(ports, _blocks(sound, ports))
                stimulus.sample_rate = sound.getframerate() or None
                return stimulus
        except (wave.Error, EOFError, struct.error, RuntimeError) as error:
            raise PixyError(
                f"{path} is not a PCM WAV file: {error or 'it is cut short'}", notes=["save it as 16-bit PCM"]
            ) from None


def _check_channels(path: Path, sound: wave.Wave_read, ports: Sequence[Port]) -> None:
    if sound.getsampwidth() > 4:
        raise wave.Error("its samples have more than 32 bits")
    if sound.getnchannels() != len(ports) or not all(isinstance(port.type, Shape) for port in ports):
        inputs = ", ".join(f"{port.name}: {port.type_name}" for port in ports) or "none"
        notes = [
            f"the inputs are {inputs}",
            "each channel feeds one number; fix any other input with `--set NAME=VALUE`",
        ]
        raise PixyError(
            f"{path} has {count(sound.getnchannels(), 'channel')}, which do not match the inputs", notes=notes
        )


def _blocks(sound: wave.Wave_read, ports: Sequence[Port]) -> Iterator[Block]:
    size, frame = sound.getsampwidth(), sound.getsampwidth() * len(ports)
    while frames := len(data := sound.readframes(_FRAMES_AT_ONCE)) // frame:
        padded = np.zeros((frames * len(ports), 4), np.uint8)
        padded[:, 4 - size :] = np.frombuffer(data, np.uint8, frames * frame).reshape(-1, size)
        if size == 1:  # eight-bit files alone are unsigned
            padded[:, 3] ^= 0x80
        samples = padded.view("<i4").reshape(frames, -1).astype(np.int64)
        columns = []
        for channel, port in zip(samples.T, ports):
            shape = shape_of(port.type)
            bits = min(shape.width, 8 * size)
            scaled = (channel >> 32 - bits) + (0 if shape.signed else 1 << bits - 1)
            columns += [scaled if is_narrow(shape) else scaled.astype(object), np.ones(frames, np.int64)]
        yield Block(0, frames, columns)


class WavWriter:
    """16-bit sound from the outputs that are numbers, or else the booleans, each at its type's full scale.

    A step at which they are all nil makes no sample, so a sparse stream plays at its own rate.
    """

    def __init__(self, file: IO[bytes], outputs: Sequence[Port], rate: int) -> None:
        numbers = [at for at, port in enumerate(outputs) if isinstance(port.type, Shape)]
        self._channels = numbers or [at for at, port in enumerate(outputs) if isinstance(port.type, BoolType)]
        if not 0 < len(self._channels) <= 64:
            raise PixyError("`--wav` needs from 1 to 64 outputs that are numbers or booleans")
        self._shapes = [shape_of(outputs[at].type) for at in self._channels]
        self._last = [0] * len(self._channels)
        self._bytes = 0
        self._sound = wave.open(file, "wb")  # noqa: SIM115 (closed by `close`)
        self._sound.setparams((len(self._channels), 2, rate, 0, "NONE", ""))

    def add(self, block: Block) -> None:
        sounding = np.any([block.columns[2 * at + 1] for at in self._channels], axis=0)
        channels = []
        for place, (at, shape) in enumerate(zip(self._channels, self._shapes)):
            samples = np.concatenate([[self._last[place]], _as_16_bits(block.columns[2 * at], shape)])
            newest = np.maximum.accumulate(np.arange(1, block.length + 1) * (block.columns[2 * at + 1] != 0))
            self._last[place] = samples[newest[-1]] if block.length else self._last[place]
            channels.append(samples[newest][sounding])
        data = np.stack(channels, axis=1).astype(np.int16).tobytes()
        self._bytes += len(data)
        if self._bytes > _MOST_BYTES:
            raise PixyError("a WAV file cannot hold more than 4 GiB", notes=["run fewer steps"])
        self._sound.writeframesraw(data)

    def close(self) -> None:
        self._sound.close()


def _as_16_bits(values: Column, shape: Shape) -> Column:
    scaled = values >> shape.width - 16 if shape.width > 16 else values << 16 - shape.width
    return (scaled if shape.signed else scaled - 32768).astype(np.int64)
