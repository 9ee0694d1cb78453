"""The P-class tests, on signals whose true phasor, frequency and ROCOF are known in closed form."""

import numpy as np
import pytest

from koopgrid.devices.pmu import Errors, Estimator

GRIDS = pytest.mark.parametrize(
    ("nominal_hz", "step_us"), [(60, 1000), (50, 1000), (60, 2000), (50, 2000), (60, 50), (60, 730)]
)
# A prime number of microseconds apart, so that they fall anywhere between the samples.
STAMPS_US = np.arange(50_000, 950_000, 7919)


def measure(signal, nominal_hz=60, step_us=1000, stamps_us=STAMPS_US):
    estimator = Estimator(nominal_hz, step_us, pmus=1)
    volts = signal(np.arange(0, stamps_us[-1] + estimator.delay_us, step_us) / 1e6) + 0j
    estimator.feed(np.stack([volts, -0.5j * volts, 0 * volts], axis=1)[:, None])
    return np.array([estimator.measure(int(stamp))[:6, 0].copy() for stamp in stamps_us]).T.copy()


def errors(signal, offset_hz, rocof, nominal_hz, step_us, stamps_us=STAMPS_US):
    v, v_rad, i, i_rad, f, df = measure(signal, nominal_hz, step_us, stamps_us)
    t = stamps_us / 1e6
    tve = np.maximum(abs(v * np.exp(1j * v_rad) / signal(t) - 1), abs(i * np.exp(1j * i_rad) / signal(t) / -0.5j - 1))
    return np.array([100 * tve, abs(f - nominal_hz - offset_hz(t)), abs(df - rocof(t))])


@GRIDS
@pytest.mark.parametrize("hz", [-2, 0, 0.3, 2])
def test_steady_signals_are_far_inside_the_limits(nominal_hz, step_us, hz):
    found = errors(lambda t: 0.8 * np.exp(2j * np.pi * hz * t + 3j), lambda t: hz, lambda t: 0, nominal_hz, step_us)
    # A hundredth of the limits: leaving out the magnitude correction would still pass the limits themselves.
    assert (found.max(axis=1) < np.array([1, 0.005, 0.4]) / 100).all()


@GRIDS
@pytest.mark.parametrize("rate", [-1, 1])
def test_a_frequency_ramp_is_inside_the_limits(nominal_hz, step_us, rate):
    found = errors(
        lambda t: np.exp(1j * np.pi * rate * (t - 2.05) ** 2),
        lambda t: rate * (t - 2.05),
        lambda t: rate,
        nominal_hz,
        step_us,
        np.arange(50_000, 4_050_000, 33_333),
    )
    assert (found.max(axis=1) < [1, 0.01, 0.4]).all()


@GRIDS
@pytest.mark.parametrize(("depth", "swing_rad"), [(0.1, 0), (0, 0.1)])
def test_modulation_at_2_hz_is_inside_the_limits(nominal_hz, step_us, depth, swing_rad):
    w = 2 * np.pi * 2
    found = errors(
        lambda t: (1 + depth * np.cos(w * t)) * np.exp(1j * swing_rad * np.cos(w * t)),
        lambda t: -swing_rad * w * np.sin(w * t) / (2 * np.pi),
        lambda t: -swing_rad * w * w * np.cos(w * t) / (2 * np.pi),
        nominal_hz,
        step_us,
    )
    assert (found.max(axis=1) < [3, 0.06, 2.3]).all()


@GRIDS
@pytest.mark.parametrize("after", [1.1, 0.9, np.exp(1j * np.radians(10))])
def test_a_step_settles_in_time_without_overshoot(nominal_hz, step_us, after):
    def signal(t):
        return np.where(t < 0.1, 1, after)

    stamps_us = np.arange(30_000, 170_000, 500)
    found = errors(signal, lambda t: 0, lambda t: 0, nominal_hz, step_us, stamps_us)
    for error, limit, cycles in zip(found, (1, 0.005, 0.4), (2, 4.5, 6), strict=True):
        outside_us = stamps_us[error > limit]
        assert len(outside_us) == 0 or np.ptp(outside_us) / 1e6 <= cycles / nominal_hz
    v, v_rad, *_ = measure(signal, nominal_hz, step_us, stamps_us)
    progress = v_rad / np.angle(after) if np.angle(after) else (v - 1) / (after - 1)
    assert progress.min() > -0.05 and progress.max() < 1.05
    assert abs(stamps_us[np.argmax(progress >= 0.5)] - 100_000) <= max(step_us, 500)


def test_it_agrees_with_the_reference_filter_on_three_phase_waveforms():
    def signal(t):
        return (1 + 0.1 * np.sin(40 * t)) * np.exp(0.3j * np.sin(25 * t))

    per_cycle, turn = 100, np.exp(2j * np.pi / 3 * np.arange(3))
    k = np.arange(1 - per_cycle, per_cycle)
    window = 1 - 2 * abs(k) / (2 * per_cycle)
    v, v_rad, *_ = measure(signal)
    for stamp_us, ours in zip(STAMPS_US, v * np.exp(1j * v_rad), strict=True):
        t = stamp_us / 1e6 + k / 60 / per_cycle
        carrier = np.exp(2j * np.pi * 60 * t)
        waves = np.sqrt(2) * (signal(t) * carrier / turn[:, None]).real
        phases = np.sqrt(2) * (waves / carrier) @ window / window.sum()
        assert abs(ours - phases @ turn / 3) < 2e-3


def test_the_time_before_zero_is_the_first_steady_state():
    found = measure(lambda t: np.full(len(t), 1.02 * np.exp(0.5j)), stamps_us=np.array([0]))
    assert found[:, 0] == pytest.approx([1.02, 0.5, 0.51, 0.5 - np.pi / 2, 60, 0], abs=1e-9)


def test_a_bus_that_dies_reads_zero_at_nominal_frequency_even_with_noise():
    values = measure(lambda t: np.exp(-5j * t) * (t < 0.5))
    assert np.isfinite(values).all() and values[0].max() < 1.01
    Errors(np.random.default_rng(1), np.zeros(len(STAMPS_US)), voltage_pu=0.1, angle_rad=0.1, frequency_hz=1).add_to(
        values
    )
    assert (values[:, STAMPS_US > 520_000].T == [0, 0, 0, 0, 60, 0]).all()


def spoiled(truth, offset_s=0.0, **noise):
    values = np.repeat(np.array(truth, dtype=float)[:, None], 5000, axis=1)
    Errors(np.random.default_rng(1), np.full(5000, offset_s), **noise).add_to(values)
    return values


def test_noise_has_the_stated_deviations():
    values = spoiled([0.9, 0, 0.2, 1, 60, 0], voltage_pu=0.01, angle_rad=0.02, frequency_hz=0.03)
    assert values.std(axis=1) == pytest.approx([0.01, 0.02, 0.002, 0.02, 0.03, 0], rel=0.04)


def test_noise_given_as_tve_has_that_rms_tve():
    v, v_rad, *_ = spoiled([0.5, 0, 0.2, 1, 60, 0], tve_pct=1)
    assert np.sqrt(np.mean(abs(v * np.exp(1j * v_rad) / 0.5 - 1) ** 2)) == pytest.approx(0.01, rel=0.03)


def test_noise_leaves_a_zero_current_zero_and_angles_wrapped():
    values = spoiled([1, np.pi - 0.01, 0, 0, 60, 0], voltage_pu=0.01, angle_rad=0.02)
    assert not values[2:4].any()
    assert abs(values[1]).max() <= np.pi and values[1].min() < -3


def test_a_clock_26_microseconds_ahead_turns_the_angles_back_by_one_percent_tve():
    assert spoiled([1, 0, 1, 0, 60, 0], 26.5e-6)[:, 0] == pytest.approx([1, -0.01, 1, -0.01, 60, 0], abs=2e-5)
