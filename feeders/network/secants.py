"""The compiled arithmetic of `Estimator`.

The inputs x are the injections and the loads' powers, each scaled to about the voltage that it moves.
Two solves in a row give a secant: a move of x, and the move of the answers that came with it. A new move d is
written as a weighted sum of the secants' moves, and the answers are moved by the same sum. The weights c minimise

    |d - sum c_k move_k|^2 + sum (c_k error_k)^2

which, with the curvature's share of d, also says how far the estimate may be out. An area's answers turn with its
sources, so all is kept in frames that turn with the areas.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.arithmetic import dot, scaled, square
from koopgrid.compiled.program import Program, array

Floats, Phasors, Numbers = NDArray[np.float64], NDArray[np.complex128], NDArray[np.int64]

ESTIMATE, FILL, LEARN, ANCHOR = range(4)
"""The tasks. `ANCHOR` is `LEARN` for a solve that makes no secant with the last."""
TASK, GRID_RAD, HOLDS = range(3)
"""The places in `Arrays.told`."""
STATE = np.dtype(
    [(name, np.float64) for name in ("tolerance", "doubt", "foreseen")]
    + [(name, np.int64) for name in ("most_skips", "skips", "learnt")]
)
"""`doubt` is how many times worse than `foreseen` the estimates have been."""

_CURVATURE = 0.5
"""The second derivative of a voltage: twice the drop that loads of constant power cause, taken as large."""
_NOISE = 0.5
"""The error of a secant that comes from its two solves, in tolerances."""
_MARGIN, _FADING, _LEAST_DOUBT, _MOST_DOUBT = 1.5, 0.7, 0.5, 100.0


class Arrays(NamedTuple):
    states: Any
    told: Floats
    j: Phasors
    scales: Floats
    """Of the ports."""
    loads: Floats
    """Their inputs."""
    z: Phasors
    areas: Numbers
    """Of the answers: the rows of V0, and then the nodes. The first rows are the ports."""
    per_volt: Floats
    turns: Phasors
    """Of each area's frame, and last that of the dead parts."""
    inputs: Floats
    """Those of the last solve, those of now, the move between them, and what the secants leave of that."""
    last: Phasors
    """The last solve's answers."""
    last_slope: Phasors
    moves: Floats
    middles: Floats
    errors: Floats
    answers: Phasors
    """By secant, as are the three before."""
    products: Floats
    """Of the moves with each other, and the Cholesky factor of those with the errors."""
    weights: Floats
    v0: Phasors
    slope: Phasors
    estimated: Phasors
    solved: Phasors
    """The node voltages, as is the one before."""


def work(a: Arrays) -> None:
    task = a.told[TASK]
    if task == ESTIMATE:
        estimate(a, a.states[0])
    elif task == FILL:
        combine(a, min(a.states[0].learnt, len(a.moves)), len(a.v0), a.estimated)
    else:
        learn(a, a.states[0], task == LEARN)


def estimate(a: Arrays, state: Any) -> None:
    """V0 and its slope, and whether they hold."""
    count = min(state.learnt, len(a.moves))
    turn_frames(a)
    take_inputs(a)
    move = a.inputs[2]
    state.skips += 1
    bend, age = _CURVATURE * dot(move, move), state.tolerance * state.skips / max(state.most_skips, 1)
    state.foreseen = math.sqrt(weigh(a, count) + bend * bend + age * age)
    a.told[HOLDS] = state.skips <= state.most_skips and state.doubt * state.foreseen < state.tolerance
    combine(a, count, 0, a.v0)
    for row in range(len(a.slope)):
        a.slope[row] = a.last_slope[row] * a.turns[a.areas[row]]


def turn_frames(a: Arrays) -> None:
    """An island's frame is that in which its injections are nearest to those of the last solve."""
    turns, then = a.turns, a.inputs[0]
    for area in range(len(turns)):
        turns[area] = 0
    for port in range(len(a.j)):
        turns[a.areas[port]] += a.j[port] * complex(then[2 * port], -then[2 * port + 1]) * (1 / a.scales[port])
    for area in range(len(turns)):
        size = math.sqrt(square(turns[area]))
        turns[area] = turns[area] * (1 / size) if size > 0 else 1
    turns[0], turns[-1] = complex(math.cos(a.told[GRID_RAD]), math.sin(a.told[GRID_RAD])), 1


def take_inputs(a: Arrays) -> None:
    then, now, move = a.inputs[0], a.inputs[1], a.inputs[2]
    for port in range(len(a.j)):
        x = a.j[port] * a.turns[a.areas[port]].conjugate() * a.scales[port]
        now[2 * port], now[2 * port + 1] = x.real, x.imag
    for n in range(len(a.loads)):
        now[2 * len(a.j) + n] = a.loads[n]
    for n in range(len(now)):
        move[n] = now[n] - then[n]


def weigh(a: Arrays, count: int) -> float:
    """Find the weights, and give the sum of squares that they minimise."""
    move, rest, factor, weights, total = a.inputs[2], a.inputs[3], a.products[1], a.weights, 0.0
    for k in range(count):
        weights[k] = (dot(a.moves[k], move) - dot(factor[k, :k], weights)) / factor[k, k]
    for n in range(len(move)):
        rest[n] = move[n]
    for k in range(count - 1, -1, -1):
        weight = weights[k] = weights[k] / factor[k, k]
        for other in range(k):
            weights[other] -= weight * factor[k, other]
        for n in range(len(rest)):
            rest[n] -= weight * a.moves[k, n]
        total += weight * weight * a.errors[k] * a.errors[k]
    return total + dot(rest, rest)


def combine(a: Arrays, count: int, first: int, out: Phasors) -> None:
    """The answers from `first` on."""
    last, areas = a.last[first:], a.areas[first:]
    for n in range(len(out)):
        out[n] = last[n]
    for k in range(count):
        weight, answers = a.weights[k], a.answers[k, first:]
        for n in range(len(out)):
            out[n] += scaled(answers[n], weight)
    for n in range(len(out)):
        out[n] *= a.turns[areas[n]]


def learn(a: Arrays, state: Any, follows: bool) -> None:
    """From `solved`, with its rows in `v0`, and `slope`. The estimate of these inputs must have been filled."""
    if follows:
        doubt = max(_MARGIN * worst_miss(a) / state.foreseen, _FADING * state.doubt)
        state.doubt = min(max(doubt, _LEAST_DOUBT), _MOST_DOUBT)
    take_inputs(a)
    is_news = follows and math.sqrt(dot(a.inputs[2], a.inputs[2])) > _NOISE * state.tolerance
    k = state.learnt % len(a.moves) if is_news else -1
    for row in range(len(a.v0)):
        for port in range(len(a.j)):
            a.v0[row] -= a.z[row, port] * a.j[port]
        a.last_slope[row] = a.slope[row] * a.turns[a.areas[row]].conjugate()
    keep_answers(a, k, 0, a.v0)
    keep_answers(a, k, len(a.v0), a.solved)
    if is_news:
        state.learnt += 1
        keep_move(a, state, k)
    for n in range(a.inputs.shape[1]):
        a.inputs[0, n] = a.inputs[1, n]
    state.skips = 0
    factorise(a, state)


def worst_miss(a: Arrays) -> float:
    worst = 0.0
    for node in range(len(a.solved)):
        worst = max(worst, square(a.solved[node] - a.estimated[node]) * a.per_volt[node] * a.per_volt[node])
    return math.sqrt(worst)


def keep_answers(a: Arrays, k: int, first: int, values: Phasors) -> None:
    """As the last, and as the end of secant `k` unless that is negative."""
    for n in range(len(values)):
        value = values[n] * a.turns[a.areas[first + n]].conjugate()
        if k >= 0:
            a.answers[k, first + n] = value - a.last[first + n]
        a.last[first + n] = value


def keep_move(a: Arrays, state: Any, k: int) -> None:
    now, move = a.inputs[1], a.inputs[2]
    for n in range(len(move)):
        a.moves[k, n], a.middles[k, n] = move[n], now[n] - move[n] / 2
    for other in range(min(state.learnt, len(a.moves))):
        a.products[0, k, other] = a.products[0, other, k] = dot(move, a.moves[other])


def factorise(a: Arrays, state: Any) -> None:
    """A secant is the slope at its own middle, so its error grows as the inputs leave that behind."""
    products, factor, now = a.products[0], a.products[1], a.inputs[0]
    for k in range(min(state.learnt, len(a.moves))):
        away = 0.0
        for n in range(len(now)):
            away += (now[n] - a.middles[k, n]) * (now[n] - a.middles[k, n])
        error = a.errors[k] = _NOISE * state.tolerance + _CURVATURE * math.sqrt(away * products[k, k])
        for other in range(k):
            factor[k, other] = (products[k, other] - dot(factor[k, :other], factor[other])) / factor[other, other]
        factor[k, k] = math.sqrt(max(products[k, k] - dot(factor[k, :k], factor[k]), 0.0) + error * error)


_FLOATS, _PHASORS = array(np.float64, None), array(np.complex128, None)
PROGRAM = Program(
    work,
    Arrays(
        states=array(STATE, 1),
        told=array(np.float64, HOLDS + 1),
        j=_PHASORS,
        scales=_FLOATS,
        loads=_FLOATS,
        z=array(np.complex128, None, None),
        areas=array(np.int64, None),
        per_volt=_FLOATS,
        turns=_PHASORS,
        inputs=array(np.float64, 4, None),
        last=_PHASORS,
        last_slope=_PHASORS,
        moves=array(np.float64, None, None),
        middles=array(np.float64, None, None),
        errors=_FLOATS,
        answers=array(np.complex128, None, None),
        products=array(np.float64, 2, None, None),
        weights=_FLOATS,
        v0=_PHASORS,
        slope=_PHASORS,
        estimated=_PHASORS,
        solved=_PHASORS,
    ),
    (sys.modules[__name__],),
    inlined=(dot, scaled, square),
)
