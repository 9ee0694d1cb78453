"""A run with OpenDSS's own account of each row of feeder.csv, which koopgrid works out from the node voltages."""

from unittest import mock

import numpy as np
import pandas as pd

from koopgrid.feeders.network.meters import Meters
from support.common import simulate

_GROUPS = {
    "grid_kw": ("vsource.", "isource.koopgrid_grid_"),
    "der_kw": ("isource.", "reactor.koopgrid_", "generator.", "pvsystem.", "storage."),
    "load_kw": ("load.",),
    "loss_kw": ("",),
}
_SIGNS = {"grid_kw": -1, "der_kw": -1, "load_kw": 1, "loss_kw": 1}


def simulate_with_sums(source, settings=None):
    """Its `engine` has the powers of feeder.csv, and `loading_errors` how far the branches' loadings were out."""
    rows, errors, read = {}, [], Meters.read

    def read_both(meters, time_s):
        row, network = read(meters, time_s), meters._network
        network.catch_up()
        rows[round(time_s, 6)] = _sums(network.engine) | _tie_flows(network)
        errors.append(np.abs(meters.loadings() - meters.branches.loadings()).max(initial=0))
        return row

    with mock.patch.object(Meters, "read", read_both):
        run = simulate(source, settings)
    run.engine, run.loading_errors = pd.DataFrame.from_dict(rows, orient="index"), np.array(errors)
    return run


def _sums(engine):
    sums = dict.fromkeys(_GROUPS, 0.0)
    for name, kw in zip(engine.Circuit.AllElementNames(), engine.Circuit.AllElementLosses()[::2], strict=True):
        column = next(column for column, starts in _GROUPS.items() if name.lower().startswith(starts))
        sums[column] += _SIGNS[column] * kw
    return sums


def _tie_flows(network):
    flows = {}
    for tie, probe in zip(network.layout.ties, network.layout.probes[1::2], strict=False):
        network.engine.Circuit.SetActiveElement(tie.element)
        p_kw, q_kvar = np.reshape(network.engine.CktElement.TotalPowers(), (-1, 2))[probe.terminal]
        flows |= {f"{tie.element}:p_kw": -p_kw, f"{tie.element}:q_kvar": -q_kvar}
    return flows
