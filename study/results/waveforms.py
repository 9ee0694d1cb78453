"""`waveforms.csv` as windows: stretches of evenly spaced samples, each with the events that it shows."""

import bisect
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...federates import tables
from ...federates.converters.wave_log import BEFORE_CYCLES
from ...federates.job import Job
from ...scenario.tables.ders import Der
from ..storage.faults import damaged
from ..storage.rows import Floats, Parser, blocks, columns_of
from .event_log import Logged, read_events

_NOT_OF_THE_PLANT = ("control", "outage", "subscription", "refused", "waiting", "hunting", "tolerance", "waveforms")
"""Kinds of event that can fall in a window, but switch nothing."""


class Channel(NamedTuple):
    unit: int
    """Its place in the scenario."""
    quantity: str
    """"v" or "i"."""
    letter: str
    """As in the file, which counts the unit's own phases from "a"."""
    phase: str
    """The feeder's, as "C". Empty where the scenario does not say."""


class Window(NamedTuple):
    start_us: int
    step_us: int
    trigger_us: int
    values: Floats
    """In volts and amperes, by sample and channel."""
    events: list[Logged]


def channels(job: Job) -> list[Channel]:
    return [
        Channel(unit, quantity, letter, phase)
        for unit, der in enumerate(job.scenario.der)
        for letter, phase in zip("abc", _feeder_phases(der), strict=False)
        for quantity in "vi"
    ]


def read_windows(folder: Path, job: Job) -> list[Window]:
    """None for a run that recorded no waveforms. A run caps the file's size, so it is read whole."""
    rows = _read(folder / tables.WAVEFORMS_FILE, job)
    if len(rows) < 2:
        return []
    time_us = np.rint(rows[:, 0] * 1e6).astype(np.int64)
    step_us = int(np.diff(time_us).min())
    if step_us <= 0:
        raise damaged(folder / tables.WAVEFORMS_FILE, "its times do not rise")
    firsts = np.flatnonzero(np.diff(time_us) != step_us) + 1
    events = sorted(event for event in read_events(folder) if event.kind not in _NOT_OF_THE_PLANT)
    events_us, before_us = [round(event.time_s * 1e6) for event in events], BEFORE_CYCLES * 1e6 / job.plan.nominal_hz
    windows = []
    for start_us, values in zip(time_us[[0, *firsts]].tolist(), np.split(rows[:, 1:], firsts), strict=True):
        first, due, end = (
            bisect.bisect_left(events_us, start_us + after_us) for after_us in (0, before_us + 1, len(values) * step_us)
        )
        # The file names no trigger. It lies a fixed time into the window, unless the run's start cut that short.
        if early_us := events_us[first:due]:
            trigger_us = early_us[-1 if start_us else 0]
        else:
            trigger_us = start_us and start_us + int(before_us // step_us) * step_us
        windows.append(Window(start_us, step_us, trigger_us, values, events[first : max(due, end)]))
    return windows


def _read(path: Path, job: Job) -> Floats:
    names, units = [der.name for der in job.scenario.der], {"v": "volts", "i": "amps"}
    columns = (f"{names[each.unit]}:{each.quantity}_{each.letter}_{units[each.quantity]}" for each in channels(job))
    expected, parser = columns_of(tables.heading(("time_s", *columns))), Parser(path)
    parts = [parser.parse(text) for text in blocks(path)]
    if parts and parser.columns != expected:
        raise damaged(path, "its columns are not those of the scenario's units")
    rows = np.concatenate(parts) if parts else np.empty((0, len(expected)))
    if not (np.abs(rows[:, 0]) < 1e9).all():
        raise damaged(path, "a row has no time")
    return rows


def _feeder_phases(der: Der) -> list[str]:
    named = [{"1": "A", "2": "B", "3": "C"}.get(node.strip()) for node in der.bus.split(".")[1:]]
    phases = [phase for phase in named if phase]
    if der.phase_count == 3:  # They are in their order of rotation, from the first that is named.
        return list("ABCAB"["ABC".index(phases[0]) if phases else 0 :][:3])
    # Of two nodes, the model decides which comes first.
    return phases if len(phases) == der.phase_count == 1 else [""] * der.phase_count
