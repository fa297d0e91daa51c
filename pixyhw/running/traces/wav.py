"""Sound files as stimuli and as traces: one sample for each step, one channel for each number."""

import os
import re
import wave
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from pixyhw.core.errors import Code, Diagnostic, count
from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BoolType, Scalar, Shape, fraction_of, shape_of
from pixyhw.running.traces.columns import Block, Column, is_narrow, unpacked
from pixyhw.running.traces.stimulus import Stimulus, from_blocks

DEFAULT_RATE = 48_000
_FRAMES_AT_ONCE = 1 << 15
_MOST_BYTES = (1 << 32) - 64
_SAMPLE_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_24": 24, "PCM_32": 32}  # any other kind of whole number has 16
_FRACTIONS = ("FLOAT", "DOUBLE")
_CUT_SHORT = re.compile(r"(?m)^data : (\d+) \(should be \d+\)")


def read_sound(file: IO[bytes], path: Path, ports: Sequence[Port], report: Callable[[Diagnostic], None]) -> Stimulus:
    """Samples keep their values where the input can hold them all. Otherwise full scale maps to full scale.

    That of a fraction is -1 to 1, or 0 to 1 if it has no sign, whatever bits it has before its point.
    """
    try:
        import soundfile
    except OSError:
        raise Code.NO_TOOL.error(
            "reading sound needs libsndfile", notes=["install it: `apt install libsndfile1`"]
        ) from None
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        with soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            _check_channels(path, sound.channels, ports)
            bits = None if sound.subtype in _FRACTIONS else _SAMPLE_BITS.get(sound.subtype, 16)
            for port in ports:
                if not fraction_of(port.type) and (bits is None or port.width < bits or not shape_of(port.type).signed):
                    kind = f"{bits}-bit" if bits else "floating-point"
                    message = f"the {kind} samples of {path} are scaled to fit `{port.name}: {port.type}`"
                    report(Code.INFO.note(message))
            stimulus = from_blocks(ports, _blocks(sound, path, bits, ports))
            # A program that writes to a pipe cannot know the length, and gives the largest that there is.
            if (promised := _CUT_SHORT.search(sound.extra_info)) and int(promised[1]) < 0x7FFF0000:
                message = (
                    f"{path} is cut short: it ends after {count(stimulus.rows, 'sample')}, and its header gives more"
                )
                report(Code.STIMULUS.warning(message, notes=["those that it has are used; save or copy it again"]))
            stimulus.sample_rate = sound.samplerate or None
            return stimulus
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise Code.STIMULUS.error(
            f"{path} cannot be read as a WAV file: {cause}", notes=["save it as 16-bit PCM"]
        ) from None


def _check_channels(path: Path, channels: int, ports: Sequence[Port]) -> None:
    if channels != len(ports) or not all(isinstance(port.type, Shape) for port in ports):
        inputs = ", ".join(f"{port.name}: {port.type_name}" for port in ports) or "none"
        notes = [
            f"the inputs are {inputs}",
            "each channel feeds one number; fix any other input with `--set NAME=VALUE`",
        ]
        raise Code.STIMULUS.error(
            f"{path} has {count(channels, 'channel')}, which do not match the inputs", notes=notes
        )


def _sounding(type_: Scalar) -> Shape:
    """The type whose ends are the loudest samples."""
    shape, fraction = shape_of(type_), fraction_of(type_)
    return Shape(fraction + shape.signed, shape.signed, fraction) if fraction else shape


def _blocks(sound: Any, path: Path, file_bits: int | None, ports: Sequence[Port]) -> Iterator[Block]:
    while len(samples := sound.read(_FRAMES_AT_ONCE, "int32" if file_bits else "float64", always_2d=True)):
        if np.isnan(samples).any():
            raise Code.STIMULUS.error(f"{path} has a sample that is not a number", notes=["save it as 16-bit PCM"])
        streams = []
        for channel, port in zip(samples.T, ports):
            shape = _sounding(port.type)
            bits = min(shape.width, 32 if shape.fraction else file_bits or 32)
            half = 1 << bits - 1
            if shape.fraction and file_bits:
                channel = channel / 2**31
            if file_bits and not shape.fraction:
                scaled = channel.astype(np.int64) >> 32 - bits
            else:
                scaled = np.minimum(np.rint(np.clip(channel, -1, 1) * half), half - 1).astype(np.int64)
            scaled += 0 if shape.signed else half
            scaled = scaled if is_narrow(shape_of(port.type)) else scaled.astype(object)
            streams.append(
                Signal(scaled << shape.width - bits if shape.fraction else scaled, np.ones(len(samples), np.int64))
            )
        yield Block(0, len(samples), streams)


class WavWriter:
    """16-bit sound from the outputs that are numbers, or else the booleans, each at its type's full scale.

    A step at which they are all nil makes no sample, so a sparse stream plays at its own rate.
    """

    def __init__(self, file: IO[bytes], outputs: Sequence[Port], rate: int) -> None:
        numbers = [at for at, port in enumerate(outputs) if isinstance(port.type, Shape)]
        self._channels = numbers or [at for at, port in enumerate(outputs) if isinstance(port.type, BoolType)]
        if not 0 < len(self._channels) <= 64:
            raise Code.BAD_PORT.error("`--wav` needs from 1 to 64 outputs that are numbers or booleans")
        self._shapes = [_sounding(outputs[at].type) for at in self._channels]
        self._last = [0] * len(self._channels)
        self._bytes = 0
        self._sound = wave.open(file, "wb")  # noqa: SIM115 (closed by `close`)
        self._sound.setparams((len(self._channels), 2, rate, 0, "NONE", ""))

    def add(self, block: Block) -> None:
        sounding = np.any([block.streams[at].present for at in self._channels], axis=0)
        channels = []
        for place, (at, shape) in enumerate(zip(self._channels, self._shapes)):
            samples = np.concatenate([[self._last[place]], _as_16_bits(unpacked(block.streams[at].data), shape)])
            newest = np.maximum.accumulate(np.arange(1, block.length + 1) * (block.streams[at].present != 0))
            self._last[place] = samples[newest[-1]] if block.length else self._last[place]
            channels.append(samples[newest][sounding])
        data = np.stack(channels, axis=1).astype(np.int16).tobytes()
        self._bytes += len(data)
        if self._bytes > _MOST_BYTES:
            raise Code.LIMIT.error("a WAV file cannot hold more than 4 GiB", notes=["run fewer steps"])
        self._sound.writeframesraw(data)

    def close(self) -> None:
        self._sound.close()


def _as_16_bits(values: Column, shape: Shape) -> Column:
    if shape.fraction:
        values = np.minimum(np.maximum(values, shape.low), shape.high)
    scaled = values >> shape.width - 16 if shape.width > 16 else values << 16 - shape.width
    return (scaled if shape.signed else scaled - 32768).astype(np.int64)
