"""The point-on-wave records of a transient run in COMTRADE: one for each window."""

import collections
import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...federates.job import Job
from ..storage.faults import cannot_write
from ..storage.whole_files import replacing
from .comtrade_format import FULL_SCALE, MISSING, STATION, Analog, configuration, spelt, write_rows
from .waveforms import Window, channels

_RECORDER = "waveforms"
_UNITS = {"v": "V", "i": "A"}


def record_paths(out: Path, count: int) -> list[Path]:
    return [out / f"wave_{number:03}.cfg" for number in range(1, count + 1)]


def earlier_records(out: Path) -> list[Path]:
    """The .cfg files of waveforms that an earlier export left. A file that only has such a name is not one."""
    found, mark = [], f"{STATION},{_RECORDER},".encode()
    for path in sorted(out.glob("wave_*.cfg")):
        with contextlib.suppress(OSError):
            if path.stem.removeprefix("wave_").isdigit() and path.is_file():
                with path.open("rb") as file:
                    found += [path] * (file.read(len(mark)) == mark)
    return found


def write_records(out: Path, job: Job, windows: Sequence[Window]) -> None:
    """Those of an earlier export go, as they would pass for this run's."""
    for path in earlier_records(out):
        try:
            path.with_suffix(".dat").unlink(missing_ok=True)
            path.unlink()
        except OSError as error:
            raise cannot_write(path, error) from error
    for path, window in zip(record_paths(out, len(windows)), windows, strict=True):
        _write_record(path, job, window)


def _write_record(config: Path, job: Job, window: Window) -> None:
    # No offset, so that a count of 0 is a zero crossing.
    finite, names, samples = np.isfinite(window.values), _names(job), np.arange(len(window.values))
    peaks = np.abs(window.values).max(axis=0, where=finite, initial=0)
    gains = np.maximum(peaks / FULL_SCALE, 1e-9)
    with replacing(config.with_suffix(".dat")) as file:
        for part in np.array_split(samples, len(samples) // 4096 + 1):
            counts = np.where(finite[part], np.rint(window.values[part] / gains), MISSING)
            write_rows(file, np.column_stack((part + 1, part * window.step_us, counts)))
    analog = [
        Analog(f"{names[unit]} {quantity}_{letter}", phase, names[unit], _UNITS[quantity], gain, 0)
        for (unit, quantity, letter, phase), gain in zip(channels(job), gains.tolist(), strict=True)
    ]
    times_s = window.start_us / 1e6, window.trigger_us / 1e6
    text = configuration(_RECORDER, analog, (), job.plan.nominal_hz, len(samples), window.step_us, times_s, stamp_us=1)
    with replacing(config) as file:
        file.write(text)


def _names(job: Job) -> list[str]:
    """Names in another script can all come out alike, so those get the unit's place in the scenario."""
    names = [spelt(der.name) for der in job.scenario.der]
    counts = collections.Counter(names)
    return [f"{name}#{place}" if counts[name] > 1 else name for place, name in enumerate(names, 1)]
