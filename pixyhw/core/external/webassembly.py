"""The seam to Wasmtime for the engines: compiles a module of WebAssembly text to native code."""

from collections.abc import Callable
from typing import Any

import numpy as np
import wasmtime
from numpy.typing import NDArray


def instantiate(text: str) -> tuple[Callable[..., Any], NDArray[np.int64]]:
    """A module's function `run`, and its memory as 64-bit words."""
    try:  # 4 GiB of reserved addresses spare the code its bounds checks, but a cap on a process's memory forbids them
        store, exports = _exports(text, reserves=True)
    except wasmtime.WasmtimeError:
        store, exports = _exports(text, reserves=False)
    memory = exports["memory"].get_buffer_ptr(store)
    memory.owner = store  # or a view of the words could outlive them
    words = np.frombuffer(memory, np.int64)
    function = exports["run"]
    return lambda *arguments: function(store, *arguments), words


def _exports(text: str, reserves: bool) -> tuple[wasmtime.Store, Any]:
    config = wasmtime.Config()
    if not reserves:
        config.memory_reservation = config.memory_reservation_for_growth = 0
        config.memory_guard_size = 1 << 24
    config.parallel_compilation = False
    store = wasmtime.Store(wasmtime.Engine(config))
    return store, wasmtime.Instance(store, wasmtime.Module(store.engine, text), []).exports(store)
