"""`stepping.advance` as machine code. Numba compiles it on first use.

Importing numba and reading its cache takes longer than a whole bundled run. So on Linux the code is kept as an object
file, which LLVM alone loads in a tenth of that time.
"""

import contextlib
import ctypes
import functools
import os
import sys
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from numpy.typing import NDArray

from ...scenario.errors import RunFailed

_SYMBOL = "koopgrid_step"
_ARRAYS = 11
_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)


class Kernel:
    def __init__(self) -> None:
        self._step, _ = _load()
        self._arrays: list[NDArray[Any] | None] = [None] * _ARRAYS
        self._addresses, self._lengths = (ctypes.c_void_p * _ARRAYS)(), (ctypes.c_ssize_t * _ARRAYS)()

    def advance(self, *arrays: NDArray[Any]) -> None:
        """The arrays of `stepping.advance`, contiguous and shaped as `compiler` takes them."""
        for n, array in enumerate(arrays):
            if array is not self._arrays[n]:
                self._arrays[n], self._addresses[n], self._lengths[n] = array, array.ctypes.data, len(array)
        if not self._step(self._addresses, self._lengths):
            raise RunFailed("the converters' step met a number that it cannot work with; check their gains and limits")


@functools.cache
def _load() -> tuple[Any, object]:
    """The function, and what owns its memory."""
    here = Path(__file__).parent
    sources = b"".join(file.read_bytes() for file in sorted(here.parent.rglob("*.py")))
    fingerprint = zlib.crc32(sources + f"{llvmlite.__version__} {llvm.get_process_triple()}".encode())
    if sys.platform != "linux":
        from .compiler import compile_step

        function = compile_step(fingerprint, cache=True)
        return _PROTOTYPE(function.address), function

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=3, jit=True)
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "koopgrid")  # noqa: PTH111
    files = [folder / f"kernel-{fingerprint:08x}.o" for folder in (here / "__pycache__", user_cache)]
    code = _read(files)
    if code is None:
        from .compiler import compile_step, object_file

        function = compile_step(fingerprint, cache=False)
        code = object_file(function, _SYMBOL, machine)
        if code is None:
            return _PROTOTYPE(function.address), function
        _write(files, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _PROTOTYPE(engine.get_function_address(_SYMBOL)), engine


def _read(files: Sequence[Path]) -> bytes | None:
    for file in files:
        with contextlib.suppress(OSError):
            data = file.read_bytes()
            if data[4:] and data[:4] == zlib.crc32(data[4:]).to_bytes(4):  # A cut file would crash the loader.
                return data[4:]
    return None


def _write(files: Sequence[Path], code: bytes) -> None:
    for file in files:
        with contextlib.suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(zlib.crc32(code).to_bytes(4) + code)
            return
