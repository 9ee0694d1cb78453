"""`python in_process.py SCENARIO OUT`: `koopgrid run --in-process`, printing its stepping time and simulated span."""

import json
import sys
import time
from pathlib import Path

from koopgrid.federates.process import tune_process


def main(scenario: str, out: str) -> None:
    tune_process()
    from koopgrid.study.preparation.prepare import prepare
    from koopgrid.study.running.launch import launch

    marks: list[tuple[float, float]] = []

    def mark(simulated_s: float) -> None:
        if simulated_s > 0:  # The steps at time zero load code.
            marks[1:] = []
            marks.append((time.perf_counter(), simulated_s))

    summary = launch(prepare(scenario)[0], Path(out), in_process=True, progress=mark)
    if summary["status"] != "complete":
        sys.exit(summary["cause"])
    print(json.dumps([last - first for first, last in zip(*marks, strict=True)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
