"""A run as a COMTRADE record, modelled on the ASCII form of IEEE C37.111-1999, which nearly every viewer opens."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...scenario.errors import BadInput
from ...scenario.schema import Scenario, microseconds
from ..storage.rows import Floats, Parser, blocks
from ..storage.whole_files import replacing
from .reader import Results, recorded_job

_ANALOG = {"v_pu": "pu", "angle_rad": "rad", "f_hz": "Hz", "p_kw": "kW", "q_kvar": "kvar", "i_pu": "pu"}
_DIGITAL = ("online", "limited", "island")
_FULL_SCALE = 99_998
"""The ASCII form's values end here, since 99999 marks a missing one."""
_TIME_ZERO = datetime.datetime(2000, 1, 1)
"""The format needs a date. A fixed one keeps two exports of a run the same."""


def write_comtrade(results: Results, out: Path, force: bool) -> Path:
    """Writes run.cfg and run.dat, and gives the first."""
    job, source = recorded_job(results), results.path / "ders.csv"
    scenario, config = job.scenario, out / "run.cfg"
    if out.resolve().is_relative_to(results.path.resolve()):
        raise BadInput(f"{out}: a result folder holds only its run's files; choose another --out")
    if not force and (there := [path for path in (config, out / "run.dat") if path.exists()]):
        raise BadInput(f"{there[0]}: is there already; choose another folder, or add --force to replace it")

    # The first pass finds each channel's range, so that its whole numbers are as fine as they can be.
    low, high, count = np.inf, -np.inf, 0
    for analog, _ in _samples(source, scenario):
        low, high = np.minimum(low, analog.min(axis=0)), np.maximum(high, analog.max(axis=0))
        count += len(analog)
    if not count:
        raise BadInput(f"{source}: it has no rows of units, so there is nothing to export")
    gains, offsets = np.maximum((high - low) / (2 * _FULL_SCALE), 1e-9), np.atleast_1d((high + low) / 2)

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{out}: cannot be written ({error.strerror}); choose another --out") from error
    with replacing(out / "run.dat") as file:
        written = 0
        for analog, digital in _samples(source, scenario):
            numbers = np.arange(written, written := written + len(analog))
            rows = np.column_stack((numbers + 1, numbers, np.rint((analog - offsets) / gains), digital))
            np.savetxt(file, rows[: max(count - numbers[0], 0)], fmt="%d", delimiter=",", newline="\r\n")
    lines = _configuration(scenario, job.plan.nominal_hz, count, gains.tolist(), offsets.tolist())
    with replacing(config) as file:
        file.write("".join(f"{line}\r\n" for line in lines).encode("ascii"))
    return config


def _samples(path: Path, scenario: Scenario) -> Iterator[tuple[Floats, Floats]]:
    """Blocks of analog and digital channels, with a row for each whole instant on the regular grid."""
    names, record_us = [der.name for der in scenario.der], microseconds(scenario.simulation.record_s)
    parser = Parser(path, ("time_s", *_ANALOG, *_DIGITAL))
    rest = np.empty((0, len(parser.columns)))
    for text in blocks(path) if names else ():
        rows = np.concatenate((rest, parser.parse(text)))
        rows, rest = np.split(rows, [len(rows) - len(rows) % len(names)])
        instants = rows.reshape(-1, len(names), rows.shape[1])
        instants = instants[np.rint(instants[:, 0, 0] * 1e6) % record_us == 0]
        if len(instants):
            analog, digital = np.split(instants[:, :, 1:], [len(_ANALOG)], axis=2)
            yield analog.reshape(len(instants), -1), (digital != 0).reshape(len(instants), -1)


def _configuration(scenario: Scenario, hz: float, count: int, gains: list[float], offsets: list[float]) -> list[str]:
    # The format is plain ASCII between commas, with no way to quote.
    names = [re.sub(r"[^ -~]|,", "_", der.name)[:54] for der in scenario.der]
    analog = [(name, column, unit) for name in names for column, unit in _ANALOG.items()]
    digital = [(name, column) for name in names for column in _DIGITAL]
    record_us = microseconds(scenario.simulation.record_s)
    first_s = min((event.at_s for event in scenario.event), default=0.0)
    times = (_TIME_ZERO, _TIME_ZERO + datetime.timedelta(seconds=first_s))
    return [
        "koopgrid,simulation,1999",
        f"{len(analog) + len(digital)},{len(analog)}A,{len(digital)}D",
        *(
            f"{n},{name} {column},,{name},{unit},{gain:.12g},{offset:.12g},0,{-_FULL_SCALE},{_FULL_SCALE},1,1,P"
            for n, ((name, column, unit), gain, offset) in enumerate(zip(analog, gains, offsets, strict=True), 1)
        ),
        *(f"{n},{name} {column},,{name},{int(column == 'online')}" for n, (name, column) in enumerate(digital, 1)),
        *(f"{hz:g}", "1", f"{1e6 / record_us:.12g},{count}"),
        *(f"{time:%d/%m/%Y,%H:%M:%S.%f}" for time in times),
        *("ASCII", str(record_us)),
    ]
