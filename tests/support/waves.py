"""A transient run's result folder with waveforms of known shape, made without running a plant."""

import dataclasses

import numpy as np

from koopgrid.federates import tables
from koopgrid.study.running.result_folder import ResultFolder

from .synthetic import make_job, write_ders


def write_waves(path, spans_us, names=("a", "b"), step_us=100, events=(), spikes=(), notes=()):
    """Sines of 3,000 V and 10 A in windows of (start, end). A spike is (time in microseconds, column, value)."""
    job = make_job(names=names, record_s=0.5)
    simulation = dataclasses.replace(job.scenario.simulation, fidelity="emt")
    job = dataclasses.replace(job, scenario=dataclasses.replace(job.scenario, simulation=simulation), notes=notes)
    folder = ResultFolder(path, job)
    write_ders(folder, job)
    for event in events:
        tables.log_event(folder, *event)

    time_us = np.concatenate([np.arange(start, end + 1, step_us) for start, end in spans_us])
    columns, waves = ["time_s"], [time_us / 1e6]
    for name in names:
        for turn, letter in enumerate("abc"):
            columns += [f"{name}:v_{letter}_volts", f"{name}:i_{letter}_amps"]
            waves += [peak * np.cos(2 * np.pi * (60e-6 * time_us - turn / 3)) for peak in (3000, 10)]
    rows = np.column_stack(waves)
    for at_us, column, value in spikes:
        rows[time_us == at_us, columns.index(column)] = value
    text = ("%.6f" + ",%.6g" * (len(columns) - 1) + "\n") * len(rows) % tuple(rows.ravel().tolist())
    (path / "waveforms.csv").write_text(tables.heading(columns) + text, encoding="utf-8")
    folder.finish("complete")
