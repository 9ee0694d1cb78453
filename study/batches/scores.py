"""What the runs of one controller over several seeds come to."""

import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from ...federates import tables
from .cases import Result, succeeded

ERRORS = ("frequency_error_hz_s", "voltage_error_pu_s")


def geometric_mean(values: Iterable[float | None]) -> float | None:
    """Of the values that there are."""
    known = [value for value in values if value is not None]
    return None if not known else statistics.geometric_mean(known) if all(known) else 0.0


def error_ratio(results: Sequence[Result], reference: Sequence[Result], errors: Sequence[str] = ERRORS) -> float | None:
    """The geometric mean of the frequency and the voltage errors' ratios, seed by seed.

    There is none if a run has no error, as after a blackout: leaving that run out would flatter its controller.
    """
    pairs = [
        (ours["metrics"].get(key), theirs["metrics"].get(key))
        for ours, theirs in zip(results, reference, strict=True)
        for key in errors
    ]
    if any(ours is None or not theirs for ours, theirs in pairs):
        return None
    return geometric_mean(ours / theirs for ours, theirs in pairs)


def score(results: Sequence[Result], reference: Sequence[Result]) -> dict[str, Any]:
    def known(key: str) -> list[float]:
        return [value for result in results if (value := result["metrics"].get(key)) is not None]

    def median(key: str) -> float | None:
        return statistics.median(known(key)) if known(key) else None

    return {
        "runs": len(results),
        "restored": sum(map(succeeded, results)),
        "failed": sum(result["status"] != "complete" for result in results),
        **{key: geometric_mean(known(key)) if len(known(key)) == len(results) else None for key in ERRORS},
        "error_ratio": error_ratio(results, reference),
        "settling_s": median("settling_s"),
        "nadir_hz": min(known("nadir_hz"), default=None),
        "prediction_error_pu": geometric_mean(known("prediction_error_pu")),
        "fallbacks": sum(known("fallbacks")),
        "step_median_ms": median("step_median_ms"),
        "step_max_ms": max(known("step_max_ms"), default=None),
    }


def csv_text(rows: Sequence[dict[str, Any]]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.7g}"
        return "" if value is None else tables.cell(value) if isinstance(value, str) else str(value)

    columns = list(dict.fromkeys(key for row in rows for key in row))
    return tables.heading(columns) + "".join(",".join(text(row.get(key)) for key in columns) + "\n" for row in rows)
