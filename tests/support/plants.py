"""A three-bus feeder small enough for results to be worked out by hand."""

import tomli_w

from support.common import simulate

MODEL = """\
New Circuit.small bus1=grid basekv=4.16 r1=0.01 x1=0.1 r0=0.01 x0=0.1
New Line.tie bus1=grid bus2=a r1=1e-4 x1=0 r0=1e-4 x0=0 c1=0 c0=0
New Line.ab bus1=a bus2=b r1=1e-4 x1=0.05 r0=1e-4 x0=0.05 c1=0 c0=0
New Load.a bus1=a kv=4.16 kw=400 kvar=100 vminpu=0.6 vmaxpu=1.3
New Load.b bus1=b kv=4.16 kw=200 kvar=0 vminpu=0.6 vmaxpu=1.3
"""
OPEN = {"at_s": 0.1, "kind": "open", "element": "Line.tie"}


def forming(name="gfm", bus="a", kva=1000, **keys):
    return {"name": name, "kind": "grid-forming", "bus": bus, "kva": kva, **keys}


def following(name="gfl", bus="b", kva=200, **keys):
    return {"name": name, "kind": "grid-following", "bus": bus, "kva": kva, **keys}


def event(at_s, kind, **keys):
    return {"at_s": at_s, "kind": kind, **keys}


def write(folder, ders, events=(), duration_s=2.0, model=MODEL, feeder=None, **tables):
    (folder / "model.dss").write_text(model, encoding="utf-8")
    document = {"duration_s": duration_s, "feeder": {"model": "model.dss", **(feeder or {})}, "der": ders}
    document |= {"event": list(events), "controller": {"kind": "none"}, **tables}
    (folder / "scenario.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / "scenario.toml"


def run(folder, *args, **keys):
    return simulate(write(folder, *args, **keys))


def unit(recording, name="gfm"):
    ders = recording.table("ders")
    return ders[ders.der == name].set_index("time_s")


def last(recording, name="gfm"):
    return unit(recording, name).iloc[-1]


def logged(recording, kind):
    events = recording.table("events")
    return events[events.kind == kind]
