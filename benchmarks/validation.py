"""Measure what docs/explanation/validation.md states, print its tables and draw its pictures.

python benchmarks/validation.py --images docs/images --ieee13 ieee13-voltages.csv
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.tables.feeder import Feeder

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import agreement

PAGE = Path(__file__).parents[1] / "docs" / "explanation" / "validation.md"
LABELS = {"v_pu": "Voltage, pu", "f_hz": "Frequency, Hz", "p_kw": "P, kW", "q_kvar": "Q, kvar"}


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    for cells in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(cells) + " |")
    print()


def save(figure: Figure, images: Path | None, name: str) -> None:
    if images:
        for axes in figure.axes:
            axes.grid(alpha=0.3)
        images.mkdir(parents=True, exist_ok=True)
        figure.savefig(images / f"validation-{name}.png", dpi=80)


def references(images: Path | None) -> None:
    """A table for each tool and fidelity, with the quantities that its cases have."""
    tables: dict[str, dict[str, dict[str, str]]] = {}
    for name in agreement.REFERENCES:
        case = agreement.Reference(name)
        fidelity = case.run.job.scenario.simulation.fidelity
        tables.setdefault(f"{case.tool}, {fidelity}", {})[f"`{name}`"] = figures_of(case)
        if f"validation-{name}.png" in PAGE.read_text(encoding="utf-8"):
            save(
                waveform_figure(name, case) if "waveforms" in case.terms else reference_figure(name, case), images, name
            )
    for title, cases in tables.items():
        table = pd.DataFrame(list(cases.values())).fillna("-")
        print_table([title, *table], [[name, *row] for name, row in zip(cases, table.to_numpy(), strict=True)])

    case = agreement.Reference("emt-oscillates")
    fits = {"koopgrid": case.ours, case.tool: case.theirs}
    rows = [[tool, *map("{:.3f}".format, agreement.fitted_mode(of.p_kw.gfm1.loc[0.5:]))] for tool, of in fits.items()]
    print_table(["`emt-oscillates`", "Frequency, Hz", "Growth, 1/s"], rows)


def figures_of(case: agreement.Reference) -> dict[str, str]:
    """The largest differences, and also as shares of the swing if any tolerance is one."""
    found = {each: f"{difference:.2g}" for each, difference in case.differences.items()}
    if "tolerance_pct_of_swing" in case.terms:
        found |= {f"{each}, % of swing": f"{case.pct_of_swing(each):.2g}" for each in case.shares_of_tolerance()}
    return found


def waveform_figure(name: str, case: agreement.Reference) -> Figure:
    """Around the start of the fault, which is the scenario's last event."""
    figure, at_s = Figure(figsize=(12, 4), layout="constrained"), case.run.job.scenario.event[-1].at_s
    ours, theirs = (waves.loc[at_s - 0.008 : at_s + 0.035] for waves in (case.our_waves, case.their_waves))
    grid = figure.subplots(2, len(theirs.columns) // 3, sharex=True, height_ratios=(2, 1))
    for n, column in enumerate(theirs):
        unit, (_, phase, measure) = column.split(":")[0], column.rsplit("_", 2)
        (above, below), color = grid[:, n // 6 * 2 + n % 2], f"C{'abc'.index(phase)}"
        above.plot(theirs[column], color=color, linewidth=4, alpha=0.35, label=f"{phase}, {case.tool}")
        above.plot(ours[column], color=color, linewidth=1, label=f"{phase}, koopgrid")
        below.plot(ours[column] - theirs[column], color=color, linewidth=1)
        above.set_title(f"{unit}, {measure}")
        below.set_xlabel("Time, s")
    grid[0, 0].set_ylabel(name)
    grid[1, 0].set_ylabel("Difference")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def reference_figure(name: str, case: agreement.Reference) -> Figure:
    figure = Figure(figsize=(12, 4), layout="constrained")
    grid = figure.subplots(2, len(LABELS), sharex=True, height_ratios=(2, 1))
    for (quantity, label), above, below in zip(LABELS.items(), *grid, strict=True):
        for n, unit in enumerate(case.theirs[quantity]):
            ours, theirs = case.ours[quantity, unit], case.theirs[quantity, unit]
            above.plot(theirs, color=f"C{n}", linewidth=4, alpha=0.35, label=f"{unit}, {case.tool}")
            above.plot(ours, color=f"C{n}", linewidth=1, label=f"{unit}, koopgrid")
            below.plot(ours - theirs, color=f"C{n}", linewidth=1)
        above.set_title(label)
        above.ticklabel_format(useOffset=False)
        below.set_xlabel("Time, s")
        below.ticklabel_format(axis="y", scilimits=(-2, 3))
    grid[0, 0].set_ylabel(name)
    grid[1, 0].set_ylabel("Difference")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def coupling(images: Path | None) -> None:
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    panels, rows = figure.subplots(1, 3), []
    for name in agreement.TIMED_RUNS:
        run = agreement.recorded_at_every_step(name)
        fast = agreement.outside_fault_edges(run)
        exact = agreement.outside_fault_edges(agreement.recorded_at_every_step(name, solved_there=True))
        errors = [(fast[each] - exact[each]).abs().max(axis=1, skipna=False) for each in ("v_pu", "f_hz")]
        errors = [errors[0], 1000 * errors[1], 100 * agreement.power_mismatch(run).abs()]
        v_pu, f_mhz, mismatch_pct = (error.max(skipna=False) for error in errors)
        rows.append([f"`{name}`", f"{v_pu:.1e}", f"{f_mhz:.2g}", f"{mismatch_pct:.1e}"])
        for axes, error in zip(panels, errors, strict=True):
            axes.semilogy(error.groupby(np.floor(error.index * 20) / 20).max(), linewidth=1, label=name)
    headings = ["Voltage, pu", "Frequency, mHz", "Power mismatch, %"]
    for axes, heading, bound in zip(panels, headings, (1e-3, 10, 0.1), strict=True):
        axes.axhline(bound, color="black", linestyle="--", linewidth=1, label="bound")
        axes.set(title=heading, xlabel="Time, s", ylim=(bound * 1e-5, bound * 3))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    save(figure, images, "coupling")
    print_table(["Run", *headings], rows)


def ieee13(published_csv: Path, images: Path | None) -> None:
    engine = load(read_model(Feeder(model="ieee13", after=("Set ControlMode=OFF",))))
    engine.Solution.Solve()
    circuit = engine.Circuit
    degrees = np.angle(np.asarray(circuit.AllBusVolts()).view(complex), deg=True)
    ours = pd.DataFrame({"v_pu": circuit.AllBusMagPu(), "angle_deg": degrees}, index=circuit.AllNodeNames())
    published = pd.read_csv(published_csv, dtype={"bus": str})
    published.index = published.bus.str.lower() + published.phase.map({"a": ".1", "b": ".2", "c": ".3"})
    ours = ours.loc[published.index]
    v_pu, angle_deg = (ours - published[ours.columns]).abs().max()
    print_table(["Nodes", "Voltage, pu", "Angle, degrees"], [[str(len(ours)), f"{v_pu:.4f}", f"{angle_deg:.2f}"]])

    figure = Figure(figsize=(12, 3), layout="constrained")
    axes, nodes = figure.subplots(), published.bus + published.phase
    axes.plot(nodes, published.v_pu, "o", markersize=9, alpha=0.35, color="C0", label="published")
    axes.plot(nodes, ours.v_pu, ".", color="C0", label="koopgrid")
    axes.set(ylabel="Voltage, pu")
    axes.tick_params(axis="x", rotation=90)
    axes.legend()
    save(figure, images, "ieee13")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--images", type=Path, help="the folder to draw in; without it, nothing is drawn")
    parser.add_argument("--ieee13", type=Path, help="the published voltages: a CSV of bus, phase, v_pu, angle_deg")
    arguments = parser.parse_args()
    if arguments.ieee13 and not arguments.ieee13.is_file():
        parser.error(f"--ieee13 {arguments.ieee13}: no such file")
    references(arguments.images)
    coupling(arguments.images)
    if arguments.ieee13:
        ieee13(arguments.ieee13, arguments.images)


if __name__ == "__main__":
    main()
