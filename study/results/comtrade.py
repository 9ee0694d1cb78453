"""A run as COMTRADE records: one of its units' phasor quantities, and one for each window of waveforms."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...scenario.errors import BadInput
from ...scenario.schema import Scenario, microseconds
from ..storage.rows import Floats, Parser, blocks
from ..storage.whole_files import replacing
from .comtrade_format import FULL_SCALE, Analog, configuration, spelt, write_rows
from .comtrade_waves import earlier_records, record_paths, write_records
from .own_columns import OwnColumn, own_columns
from .reader import Results, recorded_job
from .waveforms import read_windows

_ANALOG = {"v_pu": "pu", "angle_rad": "rad", "f_hz": "Hz", "p_kw": "kW", "q_kvar": "kvar", "i_pu": "pu"}
_DIGITAL = ("online", "limited", "island")
_STAMP_DIGITS = 10


def write_comtrade(results: Results, out: Path, force: bool) -> list[Path]:
    """Writes each record's .cfg and .dat, and gives the former: run.cfg, and then those of any waveforms."""
    job, source = recorded_job(results), results.path / "ders.csv"
    scenario, config = job.scenario, out / "run.cfg"
    if out.resolve().is_relative_to(results.path.resolve()):
        raise BadInput(f"{out}: a result folder holds only its run's files; choose another --out")
    windows, earlier = read_windows(results.path, job), earlier_records(out)
    configs = [config, *record_paths(out, len(windows))]
    files = (path.with_suffix(suffix) for path in (*configs, *earlier) for suffix in (".cfg", ".dat"))
    if not force and (there := [path for path in files if path.exists()]):
        raise BadInput(f"{there[0]}: is there already; choose another folder, or add --force to replace it")

    # The first pass finds each channel's range, so that its whole numbers are as fine as they can be.
    low, high, count, own = np.inf, -np.inf, 0, own_columns(source, len(scenario.der))
    for _, analog, _ in _samples(source, scenario, own):
        low, high = np.minimum(low, analog.min(axis=0)), np.maximum(high, analog.max(axis=0))
        count += len(analog)
    if not count:
        raise BadInput(f"{source}: it has no rows of units, so there is nothing to export")
    gains, offsets = np.maximum((high - low) / (2 * FULL_SCALE), 1e-9), np.atleast_1d((high + low) / 2)

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{out}: cannot be written ({error.strerror}); choose another --out") from error
    with replacing(out / "run.dat") as file:
        written = 0
        for stamps, analog, digital in _samples(source, scenario, own):
            numbers = np.arange(written, written := written + len(analog))
            rows = np.column_stack((numbers + 1, stamps, np.rint((analog - offsets) / gains), digital))
            write_rows(file, rows[: max(count - numbers[0], 0)])
    with replacing(config) as file:
        file.write(_configuration(scenario, own, job.plan.nominal_hz, count, gains.tolist(), offsets.tolist()))
    write_records(out, job, windows)
    return configs


def _samples(path: Path, scenario: Scenario, own: list[OwnColumn]) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Blocks of time stamps, and analog and digital channels. A fixed rate leaves out an instant that is off it."""
    names, stamp_us = [der.name for der in scenario.der], _stamp_us(scenario)
    parser = Parser(path, ("time_s", *_ANALOG, *_DIGITAL, *(column.name for column in own)))
    rest = np.empty((0, len(parser.columns)))
    for text in blocks(path) if names else ():
        rows = np.concatenate((rest, parser.parse(text)))
        rows, rest = np.split(rows, [len(rows) - len(rows) % len(names)])
        instants = rows.reshape(-1, len(names), rows.shape[1])
        if not scenario.simulation.adaptive:
            instants = instants[np.rint(instants[:, 0, 0] * 1e6) % stamp_us == 0]
        if len(instants):
            analog, digital, more = np.split(instants[:, :, 1:], [len(_ANALOG), len(_ANALOG) + len(_DIGITAL)], axis=2)
            others = (more[:, column.members, place] for place, column in enumerate(own))
            analog = np.hstack([analog.reshape(len(instants), -1), *others])
            yield np.rint(instants[:, 0, 0] * 1e6 / stamp_us), analog, (digital != 0).reshape(len(instants), -1)


def _stamp_us(scenario: Scenario) -> int:
    """What a time stamp counts. With no fixed rate, it is as fine as the format's digits allow."""
    if not scenario.simulation.adaptive:
        return microseconds(scenario.simulation.record_s)
    return 10 ** max(math.floor(math.log10(microseconds(scenario.duration_s))) + 1 - _STAMP_DIGITS, 0)


def _configuration(
    scenario: Scenario, own: list[OwnColumn], hz: float, count: int, gains: list[float], offsets: list[float]
) -> bytes:
    names = [spelt(der.name) for der in scenario.der]
    columns = [(name, column, unit) for name in names for column, unit in _ANALOG.items()]
    columns += [(names[unit], column.name, column.unit) for column in own for unit in column.members]
    analog = [
        Analog(f"{name} {column}", "", name, unit, gain, offset)
        for (name, column, unit), gain, offset in zip(columns, gains, offsets, strict=True)
    ]
    digital = [(f"{name} {column}", name, column == "online") for name in names for column in _DIGITAL]
    step_us = None if scenario.simulation.adaptive else _stamp_us(scenario)
    trigger_s = min((event.at_s for event in scenario.event), default=0.0)
    return configuration("simulation", analog, digital, hz, count, step_us, (0, trigger_s), _stamp_us(scenario))
