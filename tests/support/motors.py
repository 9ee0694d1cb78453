"""A motor on the small feeder of `plants`."""

from support.plants import event

START = event(0.2, "start", der="m")
STIFF = "New Circuit.stiff bus1=b basekv=4.16 r1=1e-5 x1=1e-4 r0=1e-5 x0=1e-4\n"


def motor(kva=200, **keys):
    return {"name": "m", "kind": "motor", "bus": "b", **({"kva": kva} if kva else {}), **keys}


def sag(v_pu, from_s, to_s):
    return [event(from_s, "grid", v_pu=v_pu), event(to_s, "grid", v_pu=1.0)]
