"""Jobs and result rows with known shapes, for testing what reads results without running a plant."""

from koopgrid.federates import tables
from koopgrid.federates.job import Job
from koopgrid.scenario.plan import Plan, Site
from koopgrid.scenario.schema import Scenario
from koopgrid.scenario.tables.controller import ControllerSettings
from koopgrid.scenario.tables.ders import GridForming, Pv
from koopgrid.scenario.tables.simulation import Simulation
from koopgrid.study.running.result_folder import ResultFolder


def make_job(names=("a", "b"), pv=(), duration_s=2.0, start_s=0.0, voltage="average", record_s=0.01, nominal_hz=60.0):
    ders = (
        *(GridForming(name=name, bus="1", kva=100.0, p_kw=10.0) for name in names),
        *(Pv(name=name, bus="1", kva=50.0) for name in pv),
    )
    scenario = Scenario(
        duration_s=duration_s,
        der=ders,
        controller=ControllerSettings(start_s=start_s, voltage=voltage),
        simulation=Simulation(record_s=record_s),
    )
    sites = tuple(Site(name=der.name, bus="1", base_v=2400.0, base_kva=der.kva, phases=3) for der in ders)
    return Job(scenario, Plan(nominal_hz=nominal_hz, pmus=sites, ties=(), zones=(1,) * len(ders)), {})


def write_ders(sink, job, shape=lambda time_s, unit: {}, until_s=None):
    """Write `ders.csv`: a healthy island, but for the columns that `shape` gives."""
    healthy = dict.fromkeys(tables.DERS, 0) | {"v_pu": 1, "f_hz": job.plan.nominal_hz, "p_kw": 10, "soc_pct": ""}
    record_s = job.scenario.simulation.record_s
    sink.write("ders.csv", tables.heading(tables.DERS))
    for step in range(round((until_s or job.scenario.duration_s) / record_s) + 1):
        time_s = round(step * record_s, 6)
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
