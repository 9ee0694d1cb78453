"""Jobs and result rows with known shapes, for testing what reads results without running a plant."""

from koopgrid.federates import tables
from koopgrid.federates.job import Job
from koopgrid.scenario.plan import Plan, Site
from koopgrid.scenario.schema import Scenario
from koopgrid.scenario.tables.controller import ControllerSettings
from koopgrid.scenario.tables.ders import GridForming, Pv
from koopgrid.scenario.tables.simulation import Simulation
from koopgrid.study.running.result_folder import ResultFolder

HEALTHY = dict.fromkeys(tables.ISLANDS, 0) | {"customer_v_min_pu": 0.98, "customer_v_max_pu": 1.02, "demand_kw": 100}
HEALTHY |= {"v_min_at": "x.1", "v_max_at": "y.2", "unbalance_at": "z", "dark_at": "", "fault_at": ""}


def line(columns, row):
    return ",".join(str(row[column]) for column in columns) + "\n"


def make_job(
    names=("a", "b"),
    pv=(),
    duration_s=2.0,
    start_s=0.0,
    voltage="average",
    record_s=0.01,
    nominal_hz=60.0,
    adaptive=False,
):
    ders = (
        *(GridForming(name=name, bus="1", kva=100.0, p_kw=10.0) for name in names),
        *(Pv(name=name, bus="1", kva=50.0) for name in pv),
    )
    scenario = Scenario(
        duration_s=duration_s,
        der=ders,
        controller=ControllerSettings(start_s=start_s, voltage=voltage),
        simulation=Simulation(record_s=record_s, adaptive=adaptive),
    )
    sites = tuple(Site(name=der.name, bus="1", base_v=2400.0, base_kva=der.kva, phases=3) for der in ders)
    return Job(scenario, Plan(nominal_hz=nominal_hz, pmus=sites, ties=(), zones=(1,) * len(ders)), {})


def thinned_times(job, jumps_s=()):
    """Each minute; and every row for 3 s from the start, from each jump, and up to the end."""
    end_s, record_s = job.scenario.duration_s, job.scenario.simulation.record_s
    steps = range(round(3 / record_s) + 1)
    dense = {round(from_s + step * record_s, 6) for from_s in (0, *jumps_s, end_s - 3) for step in steps}
    return sorted(dense.union(range(0, int(end_s), 60)))


def write_ders(sink, job, shape=lambda time_s, unit: {}, until_s=None, times_s=None):
    """Write `ders.csv`: a healthy island, but for the columns that `shape` gives."""
    healthy = dict.fromkeys(tables.DERS, 0) | {"v_pu": 1, "f_hz": job.plan.nominal_hz, "p_kw": 10, "soc_pct": ""}
    record_s = job.scenario.simulation.record_s
    sink.write("ders.csv", tables.heading(tables.DERS))
    steps = range(round((until_s or job.scenario.duration_s) / record_s) + 1)
    for time_s in times_s or (round(step * record_s, 6) for step in steps):
        rows = (
            healthy | {"time_s": time_s, "der": tables.cell(der.name), "online": 1, "island": 1} | shape(time_s, unit)
            for unit, der in enumerate(job.scenario.der)
        )
        sink.write("ders.csv", "".join(",".join(map(str, row.values())) + "\n" for row in rows))


def finished_folder(path, job=None, **how):
    job = job or make_job()
    folder = ResultFolder(path, job)
    write_ders(folder, job, **how)
    return folder.finish("complete")
