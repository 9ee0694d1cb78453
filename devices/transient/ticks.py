"""Stepping through time, implicitly for the network and explicitly for the rest. It is compiled.

The rule is ARS(2,2,2) of Ascher, Ruuth and Spiteri (1997). It is of second order, both its stages solve with one
matrix, and unlike the trapezoidal rule it does not ring on a node between two inductors.
"""

import math

from ..stepping.heun import record, sample_units
from ..units.phasors import phasor
from ..units.records import Floats
from .arrays import PER_PORT, V_TO_NEUTRAL, Arrays, I
from .equations import confine, drive, find_rates

GAMMA = 1 - math.sqrt(0.5)
"""The share of a tick that each implicit solve covers."""
_DELTA = 1 - 1 / (2 * GAMMA)


def advance(arrays: Arrays) -> None:
    """Cover the stride, observing at each tick before its end. An empty stride records its one instant."""
    stride, network, past, before = arrays.strides[0], arrays.network, arrays.past, arrays.before
    y, trial, first, second = arrays.states[0], arrays.states[1], arrays.states[2], arrays.states[3]
    now_us, h = stride.from_us, stride.tick_us * 1e-6
    while True:
        step = now_us // stride.step_us - stride.exchange_us // stride.step_us
        draw = arrays.ambient[step % len(arrays.ambient)]
        if now_us == stride.from_us or now_us % stride.step_us == 0:
            drive(arrays, y, draw)
        find_rates(arrays, y, phasor(-2e-6 * stride.w0 * now_us), first)
        observe(arrays, now_us)
        if now_us == stride.to_us:
            return
        for k in range(len(y)):
            trial[k] = y[k] + GAMMA * h * first[k]
        for k in range(len(network)):
            before[k] = past[k] = network[k]
        midway_us = now_us + GAMMA * stride.tick_us
        solve(arrays, trial, draw, midway_us)
        find_rates(arrays, trial, phasor(-2e-6 * stride.w0 * midway_us), second)
        for k in range(len(y)):
            y[k] += h * (_DELTA * first[k] + (1 - _DELTA) * second[k])
        for k in range(len(network)):
            past[k] = before[k] + (network[k] - before[k]) * (1 / GAMMA - 1)
        now_us += stride.tick_us
        solve(arrays, y, draw, float(now_us))


def solve(arrays: Arrays, y: Floats, draw: Floats, at_us: float) -> None:
    stride, inputs, work = arrays.strides[0], arrays.inputs, arrays.work
    confine(arrays, y)
    drive(arrays, y, draw)
    turn = phasor(stride.grid_slip * (at_us - stride.exchange_us) * 1e-6)
    for k in range(len(arrays.grid)):
        inputs[len(inputs) - 1 - len(arrays.grid) + k] = arrays.grid[k] * turn
    inputs[len(inputs) - 1] = fade((at_us - stride.fade_from_us) * 1e-6 * stride.w0)
    for k in range(len(arrays.past) + len(inputs), len(work)):
        work[k] = 0j
    for operation in arrays.program:
        work[operation.target] += operation.factor * work[operation.source]


def fade(angle: float) -> float:
    """The share of its current that a breaker still carries. It clears in a quarter of a cycle."""
    return math.cos(angle) ** 2 if angle < math.pi / 2 else 0.0


def observe(arrays: Arrays, now_us: int) -> None:
    stride, units, seen = arrays.strides[0], arrays.units, arrays.seen
    if now_us == stride.exchange_us:
        record(units, arrays.outer, now_us, arrays.opening)
    if stride.from_us == stride.to_us or (now_us % stride.record_us == 0 and now_us < stride.to_us):
        record(units, arrays.outer, now_us, arrays.readings[stride.readings])
        stride.readings += 1
    if now_us % stride.step_us == 0 and now_us < stride.to_us:
        out, first = arrays.samples[stride.samples], PER_PORT * len(arrays.ports) + 2 * len(arrays.load_branches)
        sample_units(units, arrays.outer, out)
        for k in range(len(seen) - first):
            out[len(units) + k // 2, k % 2] = seen[first + k]
        stride.samples += 1
    if now_us % stride.wave_us == 0 and now_us < stride.to_us:
        row, turn = arrays.waves[stride.waves], math.sqrt(2) * phasor(1e-6 * stride.w0 * now_us)
        row[0] = now_us
        for p in range(len(arrays.ports)):
            row[1 + 2 * p], row[2 + 2 * p] = (
                (seen[PER_PORT * p + V_TO_NEUTRAL] * turn).real,
                (seen[PER_PORT * p + I] * turn).real,
            )
        stride.waves += 1
