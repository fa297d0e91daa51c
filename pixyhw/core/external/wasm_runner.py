"""Runs one YoWASP tool in the current folder. This is a script, so that a tool can be stopped like any process.

Usage: wasm_runner.py TOOL.wasm COMPILED ARGUMENT...

It stands in for YoWASP's own launcher, whose stack is too small for deep logic, whose cache two first runs can
corrupt, and which shows a tool the whole file system. It ends when its standard input does, so it never outlives the
process that started it, however that one ends.
"""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

import wasmtime
from wasmtime import _ffi

_STACK = 64 << 20
_TRAPPED = 70


def _engine() -> wasmtime.Engine:
    config = wasmtime.Config()
    config.wasm_exceptions = True
    # This must be the larger, and has no public property. That is why pyproject.toml caps Wasmtime's version.
    _ffi.wasmtime_config_async_stack_size_set(config.ptr(), 2 * _STACK)
    config.max_wasm_stack = _STACK
    return wasmtime.Engine(config)


def _cached(engine: wasmtime.Engine, compiled: Path) -> wasmtime.Module | None:
    try:
        if str(compiled).isascii():
            return wasmtime.Module.deserialize_file(engine, str(compiled))
        return wasmtime.Module.deserialize(engine, compiled.read_bytes())  # Wasmtime takes only paths in UTF-8
    except (wasmtime.WasmtimeError, OSError):
        return None


def _compiled(engine: wasmtime.Engine, tool: Path, compiled: Path) -> wasmtime.Module:
    """A cache that cannot be written only makes the next run slow as well."""
    from filelock import FileLock

    module, partial = None, compiled.with_suffix(".part")
    with suppress(OSError):
        compiled.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(compiled.with_suffix(".lock")):
            if module := _cached(engine, compiled):
                return module
            module = wasmtime.Module(engine, tool.read_bytes())
            try:
                with open(partial, "wb") as file:
                    file.write(module.serialize())
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(partial, compiled)
            finally:
                partial.unlink(missing_ok=True)
    return module or wasmtime.Module(engine, tool.read_bytes())


def _run(tool: Path, compiled: Path, arguments: list[str]) -> int:
    engine = _engine()
    module = _cached(engine, compiled) or _compiled(engine, tool, compiled)
    wasi = wasmtime.WasiConfig()
    wasi.argv = [tool.stem, *arguments]
    wasi.inherit_stdout()
    wasi.inherit_stderr()
    scratch = f"tmp{os.getpid()}"
    os.mkdir(scratch)
    for folder, seen_as in ((".", "."), (scratch, "/tmp"), (str(tool.with_name("share")), "/share")):
        wasi.preopen_dir(folder, seen_as)
    linker, store = wasmtime.Linker(engine), wasmtime.Store(engine)
    linker.define_wasi()
    store.set_wasi(wasi)
    start = linker.instantiate(store, module).exports(store)["_start"]
    assert isinstance(start, wasmtime.Func)
    try:
        start(store)
    except wasmtime.ExitTrap as ended:
        return ended.code
    return 0


def main() -> None:
    def work() -> None:
        try:
            status = _run(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
        except Exception as error:
            print(f"ERROR: {str(error).strip().splitlines()[-1].strip()}", file=sys.stderr, flush=True)
            status = _TRAPPED
        os._exit(status)

    threading.stack_size(2 * _STACK)
    threading.Thread(target=work, daemon=True).start()
    with suppress(KeyboardInterrupt):
        os.read(sys.stdin.fileno(), 1)
    os._exit(130)


if __name__ == "__main__":
    main()
