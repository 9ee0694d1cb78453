"""The compiled step's two caches: our object file, and numba's own as the fallback."""

import ctypes
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from support.plants import OPEN, event, following, forming, write
from support.source_copy import SourceCopy

from koopgrid import study
from koopgrid.compiled import catalogue, kernel, numba_insides

STEP, ROWS = "koopgrid.devices.stepping.compiler", "koopgrid.federates.rows.program"
LINUX = pytest.mark.skipif(not numba_insides.SUPPORTED, reason="the object file is used on Linux only")


@pytest.mark.filterwarnings("ignore:the model")
def test_numbas_own_cache_gives_the_same_numbers(tmp_path):
    diesel = {"name": "diesel", "kind": "diesel", "bus": "a", "kva": 500}
    scenario = write(tmp_path, [forming(), following(), diesel], [OPEN, event(0.3, "fault", bus="a")], 0.5)
    code = """
import gc, sys
gc.set_threshold(50_000)  # as in our own programs
from koopgrid import study
from koopgrid.compiled import numba_insides
numba_insides.SUPPORTED = False
study.run(*sys.argv[1:], in_process=True)
"""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    programs = []
    for out in ("compiled", "cached"):
        subprocess.run([sys.executable, "-c", code, scenario, tmp_path / out], check=True, env=environment)
        programs.append({file: file.stat().st_mtime_ns for file in (tmp_path / "cache").rglob("*.nbc")})
    assert len(programs[0]) >= 2 and programs[1] == programs[0]  # The units have two, and none is compiled again.
    study.run(scenario, tmp_path / "usual", in_process=True)
    assert len({(tmp_path / out / "ders.csv").read_bytes() for out in ("compiled", "cached", "usual")}) == 1


@LINUX
@pytest.mark.parametrize("module", catalogue.PROGRAMS)
def test_the_installed_numba_needs_no_fallback(module):
    kernel.Kernel(module)
    assert numba_insides.load(numba_insides.cache_files(catalogue.fingerprint(module)), pytest.fail)


@LINUX
def test_code_that_needs_numbas_runtime_is_not_kept_nor_tried_twice(tmp_path):
    files = [tmp_path / "code.o"]
    allocating = numba.cfunc("float64(int64)")(lambda n: np.ones(n).sum())
    assert numba_insides.load(files, lambda **_: allocating) is None
    assert numba_insides.load(files, pytest.fail) is None


@LINUX
@pytest.mark.parametrize("damage", [lambda data: data[:-10], lambda data: b"", lambda data: bytes(len(data))])
def test_a_damaged_object_file_is_compiled_again(tmp_path, damage):
    def compile_with(**options):
        return numba.cfunc("int64(int64)", **options)(lambda n: 2 * n)

    (tmp_path / "a file").touch()
    files = [tmp_path / "a file" / "unwritable.o", tmp_path / "code.o"]
    numba_insides.load(files, compile_with)
    files[1].write_bytes(damage(files[1].read_bytes()))
    for compiler in (compile_with, pytest.fail):
        address, _owner = numba_insides.load(files, compiler)
        assert ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(address)(21) == 42


def test_a_change_to_a_units_file_is_compiled_anew(tmp_path):
    copy, code = (
        SourceCopy(tmp_path),
        f"from koopgrid.compiled import catalogue; print(catalogue.fingerprint({STEP!r}))",
    )
    assert int(copy.python("-c", code).stdout) == catalogue.fingerprint(STEP)
    copy.edit("devices/units/diesel.py", "^DAMPING_RATIO = ", "DAMPING_RATIO = 2 * ")
    assert int(copy.python("-c", code).stdout) != catalogue.fingerprint(STEP)


@LINUX
def test_a_missing_program_is_compiled_in_another_process(tmp_path):
    kernel.load_all()
    copy = SourceCopy(tmp_path)
    for file in numba_insides.cache_files(catalogue.fingerprint(ROWS)):
        (copy.root / "compiled" / "__pycache__" / file.name).unlink(missing_ok=True)
    code = f"import sys; from koopgrid.compiled.kernel import Kernel; Kernel({ROWS!r}); print('numba' in sys.modules)"
    assert copy.python("-c", code).stdout == "False\n"
