"""Taking turns at measuring, and printing the figures as Markdown."""

import contextlib
import os
import platform
import statistics
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil


def interleaved(repeats: int, *measures: Callable[[], Any]) -> list[list[Any]]:
    """Each measure's results. They take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [list(results) for results in zip(*rounds, strict=True)]


def median(runs: Iterable[Any], field: str) -> float:
    return statistics.median(getattr(run, field) for run in runs)


def figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def with_range(runs: Sequence[Any], field: str) -> str:
    values = [getattr(run, field) for run in runs]
    return f"{figure(median(runs, field))} ({figure(min(values))} to {figure(max(values))})"


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n")
    for cells in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(figure(cell) if isinstance(cell, float) else str(cell) for cell in cells) + " |")
    print(flush=True)


class Targets:
    def __init__(self) -> None:
        self.rows: list[tuple[str, float | str, str, str]] = []

    def at_most(self, what: str, value: float, limit: float) -> None:
        self._add(what, value, f"at most {limit:g}", value <= limit)

    def at_least(self, what: str, value: float, limit: float) -> None:
        self._add(what, value, f"at least {limit:g}", value >= limit)

    def _add(self, what: str, value: float, target: str, met: bool) -> None:
        self.rows.append((what, value, target, "yes" if met else "**no**"))


def hardware() -> str:
    processor, versions = platform.processor() or platform.machine(), []
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    for package in ("helics", "opendssdirect.py", "gridlabd"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"{processor}, {cores} logical cores ({psutil.cpu_percent(1):.0f} % busy beforehand), "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB. {platform.system()}, Python {platform.python_version()}, "
        f"{', '.join(versions)}."
    )
