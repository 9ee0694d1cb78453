import sys

import pytest
from plotly.offline import get_plotlyjs

from koopgrid.scenario.errors import RunFailed
from koopgrid.study.report import plotly_insides


def test_the_script_is_plotlys_own_and_is_found_without_asking(monkeypatch):
    expected = get_plotlyjs().encode()
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert plotly_insides.plotly_js().replace(b"\r\n", b"\n") == expected


def test_where_the_script_has_moved_plotly_is_asked(monkeypatch):
    expected = plotly_insides.plotly_js().replace(b"\r\n", b"\n")
    monkeypatch.setattr(plotly_insides, "_PLACE", ("moved.js",))
    assert plotly_insides.plotly_js() == expected


def test_without_plotly_the_remedy_is_named(monkeypatch):
    for name in ("plotly", "plotly.offline"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(RunFailed, match="install koopgrid again"):
        plotly_insides.plotly_js()
