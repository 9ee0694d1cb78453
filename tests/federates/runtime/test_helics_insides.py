"""A federation is the same where the helics package does not show its binding of the C library."""

import types

from koopgrid import study
from koopgrid.federates.runtime.helics.calls import Calls
from koopgrid.federates.runtime.helics.helics_insides import quickest_calls

HIDING = """
import pathlib, sys

if "koopgrid.federates.process" in sys.orig_argv:
    import helics

    class Hidden:
        def __getattr__(self, name):
            pathlib.Path(__file__).with_name(sys.orig_argv[-1] + ".refused").touch()
            raise AttributeError(name)

    helics.capi = Hidden()
"""


def test_the_installed_package_shows_its_binding():
    assert type(quickest_calls(types.SimpleNamespace(handle=None), 100)) is not Calls


def test_without_the_binding_a_federation_gives_the_same_tables(tmp_path, monkeypatch):
    scenario = study.change(study.load("ieee13"), {"duration_s": 2.1})
    study.run(scenario, tmp_path / "alone", in_process=True)
    (tmp_path / "sitecustomize.py").write_text(HIDING)
    monkeypatch.syspath_prepend(tmp_path)  # The federates' processes inherit the path.
    study.run(scenario, tmp_path / "federated")
    assert {path.stem for path in tmp_path.glob("*.refused")} == {"pmu", "feeder", "controller", "converters"}
    for name in ("ders.csv", "feeder.csv", "pmu.csv", "commands.csv"):
        expected = (tmp_path / "alone" / name).read_bytes()
        assert expected.count(b"\n") > 10
        assert (tmp_path / "federated" / name).read_bytes() == expected
