"""What is worked out from the node voltages, against OpenDSS's own account of its elements at each row."""

import pytest
from pytest import approx
from support.engine_sums import simulate_with_sums
from support.plants import MODEL, OPEN, event, following, forming, run, write

REGULATED = """\
New Transformer.reg phases=1 buses=[b.1 c.1] kvs=[2.4 2.4] kvas=[500 500] xhl=1
New RegControl.reg transformer=reg winding=2 vreg=120 band=1 ptratio=20 delay=0.05 tapdelay=0.05
New Line.cd phases=1 bus1=c.1 bus2=d.1 r1=0.5 x1=0.5
New Load.d phases=1 bus1=d.1 kv=2.4 kw=50
New Capacitor.bank bus1=b kv=4.16 kvar=90
"""
ADDED = {
    "nothing": "",
    "a load at the source": "New Load.near bus1=grid kv=4.16 kw=70\n",
    "generation": "New Generator.g bus1=b kv=4.16 kw=80\nNew PVSystem.sun bus1=a kv=4.16 pmpp=40 kva=50\n",
    "a second source": "New Vsource.more bus1=far basekv=4.16 pu=1.01 x1=2 x0=2\nNew Line.far bus1=far bus2=grid\n",
}
EVENTS = [
    event(0.02, "grid", v_pu=0.97),
    event(0.3, "open", element="Line.tie"),
    event(0.35, "load", bus="d.1", kw=30, duration_s=0.1),
    event(0.4, "fault", bus="b", phases="bc", r_ohm=40, duration_s=0.03),
    event(0.46, "open", element="Capacitor.bank"),
    event(0.5, "trip", der="engine"),
    event(0.55, "open", element="Line.cd"),
]


@pytest.mark.parametrize("added", ADDED)
def test_powers_and_loadings_are_the_engines_through_every_sort_of_change(tmp_path, added):
    engine = {"name": "engine", "kind": "diesel", "bus": "b", "kva": 300, "p_kw": 100}
    units = [forming(), engine, following(p_kw=50), following("roof", "d.1", 20, p_kw=10, phases=1)]
    model, feeder = MODEL + REGULATED + ADDED[added], {"controls": "timed"}
    result = simulate_with_sums(write(tmp_path, units, EVENTS, 0.6, model, feeder))
    assert "tap" in set(result.table("events").kind)
    ours = result.table("feeder").set_index("time_s")
    assert list(ours.index) == list(result.engine.index)
    for column, theirs in result.engine.items():
        # The loads take what is left, and so all the error of the solve.
        assert ours[column].to_numpy() == approx(theirs.to_numpy(), abs=0.05 if column == "load_kw" else 1e-3), column
    assert result.loading_errors.max() < 1e-6


def test_a_feeder_with_every_load_dark_has_no_load_at_all(tmp_path):
    model = MODEL + "New Transformer.idle buses=[grid low] kvs=[4.16 0.48] kvas=[500 500] %noloadloss=1\n"
    last = run(tmp_path, [following()], [OPEN], 0.2, model).table("feeder").iloc[-1]
    assert (last.load_kw, last.der_kw) == (0, 0)
    assert (last.grid_kw, last.loss_kw) == approx((5, 5), rel=0.01)
