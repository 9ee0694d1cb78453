"""The controllers on random islands: which draws count, and what is asked of each run."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from random_islands import DURATION_S, Ground, draw

from koopgrid.controller.regulation.customers import RANGE_PU
from koopgrid.federates.job import Job
from koopgrid.study.assessment.metrics import FREQUENCY_BAND_HZ, MEAN_S
from koopgrid.study.batches.cases import Result, variant
from koopgrid.study.batches.workers import Batch
from koopgrid.study.preparation.prepare import prepare

PUBLISHED_SEEDS = range(201, 401)
TUNING_SEEDS = range(1001, 1031)
"""The PI's. `koopman`'s constants were chosen on seeds 1 to 200 and 1001 to 1300."""
RINGING_S, RINGING_HZ = 2.0, FREQUENCY_BAND_HZ / 2
"""A run rings if, this long before its end, means of its frequency lie this far on both sides of their own mean."""
SAME_PU = 1e-4
"""Voltages closer than this count as equal."""


class Island(NamedTuple):
    seed: int
    feeder: str
    job: Job
    redrawn: int
    droop: Result
    """With no secondary control."""


def islands(batch: Batch, grounds: Mapping[str, Ground], seeds: Sequence[int]) -> list[Island]:
    """A draw that does not settle under droop alone is no ordinary island, and is made again."""
    names, found = list(grounds), dict[int, Island]()
    for attempt in itertools.count():
        if not (feeders := {seed: names[seed % len(names)] for seed in seeds if seed not in found}):
            break
        jobs = [prepare("ieee13", draw(grounds[feeder], seed, attempt))[0] for seed, feeder in feeders.items()]
        for (seed, feeder), job, droop in zip(feeders.items(), jobs, run(batch, jobs, "none"), strict=True):
            if lasts(droop) and not droop["rings"] and droop["ripple_hz"] < FREQUENCY_BAND_HZ:
                found[seed] = Island(seed, feeder, job, attempt, droop)
    return [found[seed] for seed in seeds]


def run(batch: Batch, jobs: Sequence[Job], kind: str, options: dict[str, Any] | None = None) -> list[Result]:
    """Each result also says whether it `rings`, and the range of its frequency in the last second, `ripple_hz`."""
    results = batch.run([variant(job, job.scenario.seed, kind, options) for job in jobs], kind, traced=lambda _: True)
    for result in results:
        result["rings"] = lasts(result) and swing_hz(*result["traces"]["mean_f_hz"]) > RINGING_HZ
        if lasts(result):
            time_s, f_hz = result["traces"]["mean_f_hz"]
            result["ripple_hz"] = float(np.ptp(f_hz[time_s > DURATION_S - 1]))
        result.pop("traces", None)
    return results


def swing_hz(time_s: np.ndarray, f_hz: np.ndarray) -> float:
    window = np.floor((DURATION_S - time_s) / MEAN_S + 1e-6)
    means = np.array([f_hz[window == each].mean() for each in range(round(RINGING_S / MEAN_S))])
    return float(min(means.max() - means.mean(), means.mean() - means.min()))


def lasts(result: Result) -> bool:
    return result["metrics"].get("frequency_error_hz_s") is not None


def customers_pu(result: Result) -> tuple[float, float]:
    """The lowest and the highest at the end."""
    if not lasts(result):
        return 0.0, 0.0
    (island,) = result["metrics"]["islands"]
    return island["customer_v_min_pu"], island["customer_v_max_pu"]


def outside_pu(result: Result) -> float:
    low, high = customers_pu(result)
    return max(1 - RANGE_PU - low, high - 1 - RANGE_PU, 0.0)


def shiftable(result: Result) -> bool:
    """Whether one factor on all the voltages would bring every customer into range."""
    low, high = customers_pu(result)
    return lasts(result) and high / low <= (1 + RANGE_PU) / (1 - RANGE_PU)


def pi_variants(gains: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """The tuned gains, and others near them that might prove better on islands that the tuner never saw."""

    def scaled(**factors: float) -> dict[str, float]:
        return {key: gain * factors.get(key.rpartition("_")[2], 1.0) for key, gain in gains.items()}

    variants = {"tuned": scaled()}
    variants |= {f"gains times {by:g}": scaled(kp=by, ki=by) for by in (0.7, 1.4, 2)}
    return variants | {f"kp times {by:g}": scaled(kp=by) for by in (0.7, 1.4)}


def faults(island: Island, result: Result) -> dict[str, bool]:
    outside = outside_pu(result) > SAME_PU
    return {
        "Frequency not restored": not lasts(result)
        or result["metrics"]["final_frequency_error_hz"] > FREQUENCY_BAND_HZ,
        "Ringing": result["rings"],
        "A customer out of range": outside,
        "... where a common shift would do": outside and (shiftable(island.droop) or shiftable(result)),
        "... further than under droop alone": outside_pu(result) > outside_pu(island.droop) + SAME_PU,
    }
