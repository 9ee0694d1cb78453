"""A compiled program as an object file, which LLVM loads without numba. Only this module leans on numba's insides.

Importing numba and reading its cache takes longer than the stepping of a whole bundled study, and LLVM alone loads the
object file in a tenth of that time. For that, the step is compiled without reference counts, and numba's few remaining
helpers are replaced by stubs. pyproject.toml caps numba and llvmlite for it. Where it cannot be done, `load` gives
None, and `kernel` uses numba's own cache.
"""

import contextlib
import ctypes
import os
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

SUPPORTED = sys.platform == "linux"
"""Elsewhere a process's own symbols, such as those of the maths library, cannot all be found by name."""

_SYMBOL = "koopgrid_step"
QUICK = {"no_cfunc_wrapper": True, "no_rewrites": True}
"""Options for the functions that a step calls, which spare a quarter of the time to compile."""
_OPTIONS = {"_nrt": False, **QUICK}
"""The first drops the reference counts."""
_CODEGEN_PARTS = ("_library_class", "_data_layout", "_pass_builder")
_IDLE = {
    *("numba_gil_ensure", "numba_gil_release", "numba_unpickle", "numba_do_raise"),
    *("numba_runtime_build_excinfo_struct", "NRT_Free", "NRT_MemInfo_call_dtor"),
}
"""Numba's helpers for wording an exception and freeing arrays. The step allocates nothing, so they can do nothing."""


def cache_folders() -> list[Path]:
    """The package's own folder may be read-only, and a user with no home has no cache."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "koopgrid")  # noqa: PTH111
    return [Path(__file__).with_name("__pycache__"), *([user_cache] if user_cache.is_absolute() else [])]


def cache_files(fingerprint: int) -> list[Path]:
    return [folder / f"kernel-{fingerprint:08x}.o" for folder in cache_folders()]


def is_cached(fingerprint: int) -> bool:
    return any(os.path.isfile(file) for file in cache_files(fingerprint))  # noqa: PTH113


def load(files: Sequence[Path], compile_with: Callable[..., Any]) -> tuple[int, object] | None:
    """The function's address, and what owns its memory. `compile_with` takes numba's options, and gives a cfunc."""
    if not SUPPORTED:
        return None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=3, jit=True)
    code = _read(files)
    if code is None:
        code = _object_file(compile_with(**_OPTIONS), machine)
        _write(files, code)  # Even if empty, so that the next run does not try again.
    if not code:
        return None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(_SYMBOL), engine


@contextlib.contextmanager
def as_a_whole(name: str, callable_at_once: bool) -> Iterator[None]:
    """Meanwhile only the function of this qualified name is optimised, with all that it calls, which halves the time.

    Numba would optimise each function and make machine code of it, and again as a part of each of its callers.
    """
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target

    with global_compiler_lock:
        context: Any = cpu_target.target_context
        context.refresh()  # Numba's runtime is compiled here, and that must be machine code.
        codegen = context.codegen()
        if sys.platform != "linux" or not all(hasattr(codegen, each) for each in _CODEGEN_PARTS):
            yield
            return
        usual: Any = codegen._library_class

        class Uncallable(usual):
            def _finalize_final_module(self) -> None:
                self._finalized = True

        class Part(Uncallable):
            def _optimize_functions(self, module: Any) -> None:
                """Just enough that its callers do not each get a copy of all its variables in memory."""
                module.data_layout = codegen._data_layout
                passes = llvm.create_new_module_pass_manager()
                passes.add_sroa_pass()
                passes.add_simplify_cfg_pass()
                passes.add_dead_code_elimination_pass()
                passes.run(module, codegen._pass_builder())

            def _optimize_final_module(self) -> None:
                pass

        base: Any = usual if callable_at_once else Uncallable

        class Whole(base):
            def _optimize_final_module(self) -> None:
                """Nothing else calls its parts, so LLVM may drop the many arguments that they do not use."""
                for function in self._final_module.functions:
                    if function.linkage == llvm.Linkage.linkonce_odr:
                        function.linkage = llvm.Linkage.internal
                super()._optimize_final_module()

        codegen.create_library = lambda called: (Whole if called == name else Part)(codegen, called)
        codegen.set_env = lambda *_: None  # It would write into machine code that is not there.
        try:
            yield
        finally:
            del codegen.create_library, codegen.set_env


def _object_file(function: Any, machine: Any) -> bytes:
    """Empty if it would call something that a Python process does not have without numba."""
    module, process = llvm.parse_assembly(function.inspect_llvm()), ctypes.CDLL(None)
    needed = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    missing = {symbol for symbol in needed if not symbol.startswith("llvm.") and not hasattr(process, symbol)}
    if not missing <= _IDLE:
        return b""
    module.link_in(llvm.parse_assembly("".join(f"define ptr @{symbol}() {{ ret ptr null }}\n" for symbol in missing)))
    module.get_function(function.native_name).name = _SYMBOL
    return machine.emit_object(module)


def _read(files: Sequence[Path]) -> bytes | None:
    for file in files:
        with contextlib.suppress(OSError):
            data = file.read_bytes()
            if data[:4] == _checksum(data[4:]):  # A cut file would crash the loader.
                return data[4:]
    return None


def _write(files: Sequence[Path], code: bytes) -> None:
    for file in files:
        with contextlib.suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(_checksum(code) + code)
            return


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code, 1).to_bytes(4)  # From 1, so that a file of zeros does not pass.
