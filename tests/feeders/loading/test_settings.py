"""Frequency, voltage bases and the operating point of a loaded model."""

import math

import pytest
from support.small_feeder import BASES, BODY, HEAD, SMALL, problems, read, solve, solved, source_kva, volts

from koopgrid.feeders.engine.context import new_engine

CIRCUIT = "New Circuit.small bus1=head basekv=12.47"
AT_50_HZ = SMALL.replace("=60", "=50")


def by_the_engine_alone(text):
    engine = new_engine()
    engine.Text.Commands(text + "\nSet tolerance=1e-8\nSolve\n")
    return engine


def base_kv(engine, bus):
    engine.Circuit.SetActiveBus(bus)
    return engine.Bus.kVBase() * math.sqrt(3)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"{CIRCUIT}\nSet DefaultBaseFrequency=50\n{BODY}", {}),
        (f"{CIRCUIT}\n{BODY}Set basefreq=50", {}),
        (f"{CIRCUIT} frequency=50\n{BODY}", {}),
        (f"{CIRCUIT} basefreq=50\n{BODY}", {}),
        (f"{AT_50_HZ}Solve\nSet frequency=250\n", {}),
        (f"{CIRCUIT}\n{BODY}", {"frequency_hz": 50}),
        (f"Set DefaultBaseFrequency=60\n{CIRCUIT} frequency=60\n{BODY}", {"frequency_hz": 50}),
    ],
)
def test_50_hz_holds_wherever_it_is_stated(tmp_path, text, keys):
    script = read(tmp_path, text, **keys)
    engine = solve(script)
    assert script.hz == engine.Solution.Frequency() == 50
    assert volts(engine) == pytest.approx(volts(by_the_engine_alone(AT_50_HZ)), rel=1e-4)


def test_no_frequency_means_60_hz_whatever_was_loaded_before(tmp_path):
    solved(tmp_path, AT_50_HZ)
    script = read(tmp_path, f"{CIRCUIT}\n{BODY}{BASES}")
    assert solve(script).Solution.Frequency() == 60
    assert "feeder.frequency_hz" in script.notes[0]


def test_two_frequencies_are_not_guessed_between(tmp_path):
    (problem,) = problems(tmp_path, SMALL.replace("basekv", "frequency=50 basekv"))
    assert "Master.dss:3: the source is at 50 Hz" in problem


SERVICES = """New Transformer.pole phases=1 windings=3 buses=[mid.2 house.1.0 house.0.2] kvs=[7.2 0.12 0.12]
New Transformer.farm buses=[mid farm] conns=[delta delta] kvs=[12.47 4.8]
New Line.tie bus1=mid bus2=far switch=yes
New Transformer.far buses=[far farlow] kvs=[12.47 0.48]
Open Line.tie 1
New Transformer.spare buses=[mid farlow] kvs=[12.47 0.48] enabled=no
"""


@pytest.mark.parametrize(
    "text",
    [BODY + SERVICES, BODY + BASES + SERVICES, BODY + SERVICES + "Set VoltageBases=[12.47]\nCalcV"],
    ids=["none", "buses added later", "a short list"],
)
def test_every_bus_gets_its_voltage_base(tmp_path, text):
    engine = solved(tmp_path, HEAD + text)
    wanted = {"head": 12.47, "mid": 12.47, "low": 0.48, "house": 0.208, "farm": 4.8, "far": 12.47, "farlow": 0.48}
    assert {bus: base_kv(engine, bus) for bus in engine.Circuit.AllBusNames()} == pytest.approx(wanted, rel=1e-3)


def test_the_models_own_bases_stand(tmp_path):
    engine = solved(tmp_path, SMALL.replace("[12.47 0.48]\n", "[12 0.48]\n") + "SetkVBase bus=low kvll=0.46")
    assert (base_kv(engine, "mid"), base_kv(engine, "low")) == pytest.approx((12, 0.46))


def test_the_level_scales_every_load_and_leaves_the_multiplier_free(tmp_path):
    engine = solved(tmp_path, SMALL + "Load.shop.status=fixed\nSet LoadMult=0.5", load_level=0.8)
    assert source_kva(engine).real == pytest.approx(0.8 * (200 + 0.5 * 800), rel=0.005)
    assert engine.Solution.LoadMult() == 1
    engine.Solution.LoadMult(1 / 0.8)
    engine.Solution.Solve()
    alone = by_the_engine_alone(SMALL + "Load.shop.status=fixed\nSet LoadMult=0.5")
    assert source_kva(engine) == pytest.approx(source_kva(alone), rel=1e-3)


def test_a_load_that_is_off_for_now_takes_the_level_too(tmp_path):
    engine = solved(tmp_path, SMALL + "Disable Load.mill", load_level=0.5)
    engine.Text.Commands("Enable Load.mill\nSolve")
    assert source_kva(engine).real == pytest.approx(500, rel=0.005)


def test_a_lower_vmin_keeps_loads_at_constant_power(tmp_path):
    sagging = SMALL.replace("basekv", "pu=0.85 basekv")
    assert source_kva(solved(tmp_path, sagging)).real < 850
    assert source_kva(solved(tmp_path, sagging, load_vmin_pu=0.7)).real == pytest.approx(1000, rel=0.01)


SHAPED = f"""{SMALL}New LoadShape.steps npts=4 interval=6 mult=[0.2 0.9 0.6 0.4]
New LoadShape.pq npts=4 interval=6 mult=[0.3 0.5 0.7 1] qmult=[1 0.1 0.4 0.2]
New LoadShape.metered npts=4 interval=6 mult=[50 80 20 10] useactual=yes
New LoadShape.uneven npts=3 interval=0 hour=[0 10 24] mult=[0.1 1 0.3]
Load.shop.daily=steps
Load.mill.daily=pq
New Load.metered bus1=mid kv=12.47 pf=0.8 daily=metered
New Load.uneven bus1=mid kv=12.47 kw=300 daily=uneven
New Load.fixed bus1=mid kv=12.47 kw=70 status=fixed daily=steps
New Load.flat bus1=mid kv=12.47 kw=40
New Generator.g bus1=mid kv=12.47 kw=100 pf=0.9 daily=steps
New PVSystem.pv bus1=mid kv=12.47 kva=150 pmpp=120 irradiance=0.9 daily=uneven
"""


@pytest.mark.parametrize(("mode", "hour"), [("daily", 6), ("daily", 13.5), ("daily", 24), ("yearly", 42)])
def test_an_hour_is_the_engines_own_time_series_at_that_hour(tmp_path, mode, hour):
    text = SHAPED.replace("daily=", f"{mode}=")
    alone = by_the_engine_alone(
        f"{text}Set mode={mode} number=1 stepsize=1800s\nSet time=({int(hour - 0.5)}, {(hour - 0.5) % 1 * 3600})"
    )
    assert alone.Solution.DblHour() == hour
    assert source_kva(solved(tmp_path, text, hour=hour)) == pytest.approx(source_kva(alone), rel=1e-3)


def test_an_hour_needs_shapes(tmp_path):
    assert problems(tmp_path, SMALL, hour=12)[0].startswith("feeder.hour: ")
