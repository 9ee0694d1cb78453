"""The small feeder with a line ahead of its tie and a section at its end, and priorities for its 800 kW."""

from support import plants

MODEL = plants.MODEL.replace("bus1=grid basekv", "bus1=far basekv") + (
    "New Line.up bus1=far bus2=grid r1=1e-4 x1=0.01 r0=1e-4 x0=0.01 c1=0 c0=0\n"
    "New Line.bc bus1=b bus2=c r1=1e-4 x1=0.05 r0=1e-4 x0=0.05 c1=0 c0=0\n"
    "New Load.c1 bus1=c kv=4.16 kw=150 kvar=0 vminpu=0.6 vmaxpu=1.3\n"
    "New Load.c2 bus1=c kv=4.16 kw=50 kvar=0 vminpu=0.6 vmaxpu=1.3\n"
)
MODEL_50_HZ = "Set DefaultBaseFrequency=50\n" + MODEL
GROUPS = [{"priority": 3, "loads": ["*"]}, {"priority": 2, "loads": ["B"]}, {"priority": 1, "loads": ["Load.a"]}]
LAG_S = 0.05
"""Half of the relays' window."""


def run(folder, ders, events, duration_s, model=MODEL, tables=None, **keys):
    protection = {"enabled": True, **keys}
    return plants.run(folder, ders, events, duration_s, model=model, protection=protection, **tables or {})


def lines(recording, kind):
    return list(plants.logged(recording, kind).itertuples())


def load_kw(recording, at_s):
    feeder = recording.table("feeder")
    return feeder[feeder.time_s <= at_s + 1e-9].load_kw.iloc[-1]


def flat_out_diesel(kw, inertia_s):
    """Its engine has no more to give, so a deficit slows it at the rate of the swing equation.

    With so small a reactance, its dampers have almost no change of load angle to brake it for.
    """
    keys = {"kva": kw, "p_kw": kw, "q_kvar": 100, "inertia_s": inertia_s, "x_pu": 0.02}
    return {"name": "set", "kind": "diesel", "bus": "a", **keys}
