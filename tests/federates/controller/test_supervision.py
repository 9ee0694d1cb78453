import textwrap

import numpy as np
import pytest
from support.pmu_bench import SPY, T1_GRID, T1_ISLAND, T2_GRID, T2_ISLAND, A, B, Bench, chain

from koopgrid.federates.messages.commands import Command
from koopgrid.federates.step import Message
from koopgrid.scenario.errors import RunFailed

T1, T2 = [T1_GRID, T1_ISLAND], [T2_GRID, T2_ISLAND]


def opened(t1=(0, 99), t2=(0, 0)):
    def plant(t, v, i):
        for pmus, (start_s, end_s) in ((T1, t1), (T2, t2)):
            i[np.ix_((t >= start_s) & (t < end_s), pmus)] = 0

    return plant


def notes(bench):
    return bench.table("events").query("kind == 'control'")[["target", "detail"]].to_numpy().tolist()


def test_nothing_is_made_or_commanded_on_the_grid():
    bench = Bench(chain(pmu={"loss": 0.5, "voltage_noise_pu": 0.2})).run()
    assert not bench.spies and not bench.commands


def test_kind_none_commands_nothing_whatever_is_asked():
    def plant(t, v, i):
        opened()(t, v, i)
        return (1, 2)

    bench = Bench(chain(controller={"kind": "none"}), plant).run()
    assert not bench.commands and bench.table("commands").empty


def test_a_controller_starts_on_islanding_with_a_second_of_history_and_stops_on_reclosing():
    options = {"custom": {"gain": 2}, "pi": {}}
    bench = Bench(chain(duration_s=3, controller={"kind": SPY, "options": options}), opened((1.6, 2.3))).run()
    (spy,) = bench.spies
    assert spy.setup.kva.tolist() == [300, 600] and spy.setup.options == {"gain": 2}
    assert np.diff([frame.time_s for frame in spy.frames]) == pytest.approx(0.03)
    assert spy.frames[0].time_s == pytest.approx(0.6, abs=0.03)
    assert (min(spy.targets), max(spy.targets)) == (1.65, 2.31)
    assert notes(bench) == [["island 1", "started on a, b"], ["island 1", "stopped: back on the grid"]]
    assert (bench.table("controller").gamma == 0.5).all()


@pytest.mark.parametrize(("limit_kva", "expected"), [(None, {"a": 10, "b": 20}), (4, {"a": 4, "b": 4})])
def test_commands_wait_for_start_s_and_keep_to_the_step_limit(limit_kva, expected):
    bench = Bench(chain(controller={"kind": SPY, "start_s": 0.6, "step_limit_kva": limit_kva}), opened()).run()
    assert bench.commands[0].arrival_us == 600_000
    command = Command.decode(bench.commands[0].data)
    assert command.dp_kw == pytest.approx(expected)
    assert bench.table("commands").query("time_s == 0.6").set_index("der").dq_kvar.to_dict() == command.dq_kvar


def test_the_command_link_delays_and_loses():
    outage = {"kind": "outage", "link": "commands", "at_s": 0.3, "duration_s": 0.3}
    bench = Bench(chain(pmu={"command_latency_s": 0.04}, event=[outage]), opened()).run()
    applied = [Command.decode(data).apply_s for _, data in bench.commands]
    assert applied == pytest.approx([0.03 * n + 0.04 for n in range(1, 34) if not 10 <= n < 20])


def test_a_split_gives_each_island_a_new_controller_and_joining_gives_one_again():
    bench = Bench(chain(), opened(t2=(0.3, 0.6))).run()
    assert [spy.setup.kva.tolist() for spy in bench.spies] == [[300, 600], [300], [600], [300, 600]]
    assert bench.table("controller").query("time_s == 0.48").island.tolist() == [1, 2]


def test_lost_and_overtaken_frames_do_not_upset_the_ties_state():
    job = chain(duration_s=3, pmu={"loss": 0.6, "burst_frames": 4, "jitter_s": 0.1})
    assert [detail[:7] for _, detail in notes(Bench(job, opened((1, 2))).run())] == ["started", "stopped"]


def test_a_dead_island_is_left_alone_and_keeps_its_controller():
    def plant(t, v, i):
        opened()(t, v, i)
        v[(t > 0.3) & (t < 0.6)] = 0

    (spy,) = Bench(chain(), plant).run().spies
    assert not [now_s for now_s in spy.targets if 0.36 <= now_s <= 0.6] and max(spy.targets) > 0.9


def test_an_operator_can_take_a_unit_over_and_switch_control_off():
    bench = Bench(chain(), opened()).run(0.3)
    bench.control.supervisor.free[A] = False
    bench.run(0.6).control.supervisor.enabled = False
    bench.run(0.9).control.supervisor.enabled = True
    commands = bench.run().table("commands")
    assert commands.query("der == 'a'").time_s.max() == 0.3
    assert commands.query("0.6 < time_s <= 0.9").empty and commands.time_s.max() > 0.9
    assert bench.spies[0].targets[0.6].free.tolist() == [False, True]


def test_a_garbled_or_future_message_is_noted_once_and_changes_nothing():
    bench = Bench(chain(), opened())
    bench.inbox += [Message(1, b"hello"), Message(2, b"hello"), Message(3, b'{"time_s": 1e9, "pmus": {}}')]
    assert [target for target, _ in notes(bench.run())].count("controller/frames") == 2
    assert bench.commands == Bench(chain(), opened()).run().commands


@pytest.mark.parametrize(
    ("behind_rad", "shift_rad", "slip_hz"),
    [(0.377, 0, 0.1), (-3, 0, -0.3), (0.377, -0.377, 0), (3, 0.5236, -0.3)],
)
def test_an_island_is_steered_the_short_way_to_the_far_side(behind_rad, shift_rad, slip_hz):
    def plant(t, v, i):
        opened()(t, v, i)
        v *= np.exp(2j * np.pi * 0.05 * t)[:, None]
        v[:, T1_GRID] *= 1.03 * np.exp(1j * behind_rad)
        v[:, T1_ISLAND] *= 0.98
        return (1, 0)

    target = Bench(chain(shift_rad=shift_rad), plant).run().spies[0].targets[0.99]
    assert (target.f_hz, target.v_pu) == pytest.approx((60.05 + slip_hz, 1.05), abs=1e-4)


def test_of_two_islands_only_the_further_one_is_steered_and_nobody_follows_a_dead_bus():
    def plant(t, v, i):
        opened(t2=(0, 99))(t, v, i)
        v[:, T1_GRID] = 0
        v[:, T2_GRID] *= 1j
        return (1, 1)

    assert [spy.targets[0.99].f_hz for spy in Bench(chain(), plant).run().spies] == pytest.approx([60, 60.3])


class LaggingUnits:
    """Both units follow their set-points with a lag, against a load behind t1 that is to be opened."""

    def __init__(self, job, lag_s, q_gain=1.0, p_max_pu=9.0):
        self.lag_s, self.q_gain, self.p_max_pu = lag_s, q_gain, p_max_pu
        self.set_pu, self.output_pu, self.applied, self.flows = 0j, 0j, 0, []
        self.bench = Bench(job, self)

    def __call__(self, t, v, i):
        for _, data in self.bench.commands[self.applied :]:
            if (command := Command.decode(data)).apply_s <= t[0] + 1e-9:
                assert command.dp_kw["b"] == pytest.approx(2 * command.dp_kw["a"], abs=1e-5)
                self.set_pu += complex(command.dp_kw["a"], command.dq_kvar["a"]) / 300
                self.applied += 1
        goal = complex(min(self.set_pu.real, self.p_max_pu), self.q_gain * self.set_pu.imag)
        output = goal + (self.output_pu - goal) * np.exp((t[0] - t - 0.001) / self.lag_s)
        self.output_pu, flow = output[-1], 0.45 + 0.2j - 0.9 * output
        i[:, [A, B]], i[:, T1] = output.conj()[:, None], flow.conj()[:, None]
        self.flows.append(abs(flow[-1]))
        return (2, 0)


@pytest.mark.parametrize(
    ("latency_s", "command_latency_s", "lag_s", "q_gain"),
    [(0.02, 0, 0.005, 1), (0.15, 0, 0.3, 1), (0.15, 0.15, 0.05, 1), (0.15, 0, 1.5, 0.15), (0.05, 1, 0.1, 1)],
)
def test_a_tie_is_unloaded_stably(latency_s, command_latency_s, lag_s, q_gain):
    job = chain(duration_s=18, pmu={"latency_s": latency_s, "command_latency_s": command_latency_s})
    plant = LaggingUnits(job, lag_s, q_gain)
    plant.bench.run()
    assert max(plant.flows[-100:]) < 0.02


def test_units_that_cannot_carry_the_load_hardly_wind_up():
    plant = LaggingUnits(chain(duration_s=20), 0.1, p_max_pu=0.2)
    plant.bench.run()
    assert 0.2 < plant.set_pu.real < 1  # A plain integrator would be at 12.


def test_unloading_goes_on_after_commands_were_lost():
    outage = {"kind": "outage", "link": "commands", "at_s": 0, "duration_s": 3}
    plant = LaggingUnits(chain(duration_s=10, event=[outage]), 0.1)
    plant.bench.run()
    assert plant.flows[-1] < 0.02


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("np.linalg.inv(np.zeros((2, 2)))", r"LinAlgError: Singular matrix \(.*mine.py, line 7, in act\)"),
        ("raise SystemExit(3)", r"SystemExit: 3 \(.*mine.py, line 7"),
        ("pass", r"mine.py, line 6\) returned NoneType; return an Action"),
        ("return Action(np.zeros(3), np.zeros(2))", r"mine.py, line 6\) returned a dp_pu of shape \(3,\).*\(2,\)"),
        ("return Action([0, 0], [0, np.nan])", "dq_pu that is not finite"),
        ("return Action([0, 1j], [0, 0])", "dp_pu that is not an array of real numbers"),
        ("return Action([0, [1, 2]], [0, 0])", "dp_pu that is not an array of real numbers"),
        ("return Action([0, 0], [0, 0], {'gama': 1})", 'did you mean "gamma"'),
        ("return Action([0, 0], [0, 0], {'gamma': None})", "diagnostic that is not a number"),
    ],
)
def test_a_users_faulty_controller_ends_the_run_naming_its_line(tmp_path, line, says):
    source = f"""\
        import numpy as np
        from koopgrid.controller.interface import Action
        class Mine:
            def __init__(self, setup): pass
            def observe(self, frame): pass
            def act(self, now_s, target):
                {line}
        """
    (tmp_path / "mine.py").write_text(textwrap.dedent(source), encoding="utf-8")
    with pytest.raises(RunFailed, match=says):
        Bench(chain(controller={"kind": f"{tmp_path / 'mine.py'}:Mine"}), opened()).run()
