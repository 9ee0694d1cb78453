"""What every kind of controller promises."""

import dataclasses

import numpy as np
import pytest
from support.droop_island import Island

from koopgrid.controller import kinds
from koopgrid.controller.interface import DIAGNOSTICS, Frame, Target

pytestmark = pytest.mark.filterwarnings("error")
every_kind = pytest.mark.parametrize("kind", kinds.KINDS)
restoring_kinds = pytest.mark.parametrize("kind", ["koopman", "okid", "edmdc", "pi"])


def run(kind, duration_s=1.5, **island):
    """Without probing `paper` never moves, and would keep every promise idly."""
    return Island(**island).run(kind, {"probing": 0.5} if kind == "paper" else {}, duration_s)


def spoil(frame, random):
    """The frame, perhaps twice, perhaps with one absurd value, perhaps beside one with a wrong time stamp."""
    name = random.choice(["v_pu", "i_pu", "f_hz"])
    values = getattr(frame, name).copy()
    values[random.integers(len(values))] = random.choice([np.nan, np.inf, -np.inf, 1e300])
    spoilt = dataclasses.replace(frame, **{name: values})
    misdated = dataclasses.replace(frame, time_s=random.choice([np.nan, np.inf, 1e9, -5.0]))
    blank = Frame(frame.time_s, frame.v_pu * np.nan, frame.i_pu * np.nan, frame.f_hz * np.nan)
    return [[frame], [frame, frame], [spoilt], [frame, misdated], [blank]][random.integers(5)]


@every_kind
def test_commands_are_finite_and_bounded_whatever_the_frames(kind):
    result = run(kind, corrupt=spoil, jitter_s=0.05, loss=0.1)
    assert result.commands.shape[1:] == (2, 4)
    assert np.abs(result.commands).max() <= 1 / 30 + 1e-12
    assert result.commands.any() == (kind != "none")
    for action in result.actions:
        assert set(action.diagnostics) <= set(DIAGNOSTICS)
        assert np.isfinite(list(action.diagnostics.values())).all()


@every_kind
def test_nothing_moves_before_the_first_frame(kind):
    action = kinds.make(kind, Island().setup()).act(0.5, Target(60.0, 1.0, np.ones(4, dtype=bool)))
    assert not action.dp_pu.any() and not action.dq_pu.any()


@every_kind
@pytest.mark.parametrize("free", [[True, False, True, True], [False] * 4])
def test_a_unit_that_is_taken_over_is_left_alone(kind, free):
    commands = run(kind, 1.0, free=np.array(free)).commands
    assert not commands[..., ~np.array(free)].any()


@every_kind
def test_a_seed_repeats_exactly(kind):
    assert np.array_equal(run(kind, 1.0, seed=5).commands, run(kind, 1.0, seed=5).commands)


@every_kind
def test_frames_are_not_written_to(kind):
    def lock(frame, _):
        for values in (frame.v_pu, frame.i_pu, frame.f_hz):
            values.flags.writeable = False
        return [frame]

    assert np.array_equal(run(kind, 0.8, corrupt=lock).commands, run(kind, 0.8).commands)


@restoring_kinds
@pytest.mark.parametrize("island", [{"direct": False, "voltage": "each"}, {"corrupt": spoil, "jitter_s": 0.03}])
def test_the_island_is_restored_and_active_power_shared(kind, island):
    result = run(kind, 4.0, **island)
    assert result.restored
    assert np.ptp(result.p[-1]) < 1e-6


@restoring_kinds
def test_commands_stop_while_the_pmus_are_silent(kind):
    result = run(kind, 2.5, events={0.6: {"loss": 1.0}})
    assert result.commands[:10].any()
    assert not result.commands[-35:].any()


@restoring_kinds
def test_set_points_do_not_wind_up_in_an_overload(kind):
    result = run(kind, 7.0, events={1.5: {"p_max": 0.54}, 4.5: {"p_max": 1.0}})
    # Unguarded, three seconds at the step limit add 3.3 pu.
    assert result.p_set.max() < 1.5
    assert result.restored


def test_droop_alone_does_not_restore():
    assert not run("none", 4.0).restored
