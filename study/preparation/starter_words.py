"""What `koopgrid init` says of the study that it has written."""

from collections.abc import Iterator

from ...feeders.planning.own_limits import OwnLimits
from ...feeders.planning.sections import Section
from ...feeders.planning.siting import DISPATCHED, Sites, Siting
from ...feeders.planning.survey import Survey
from ..assessment.wording import amount, names
from .description import power
from .trials import Finding, Trial

_DEMAND = {
    1: "the larger of that load and that flow",
    2: "the largest of that load, that flow, and twice that of its worst conductor",
    3: "the largest of that load, that flow, and three times its worst phase",
}
_ON = {1: " on one phase", 2: " on two phases", 3: ""}


def feeders(survey: Survey, found: list[Section], taken: Section | None) -> Iterator[str]:
    if len(found) < 2:
        return
    yield f"The model has {len(found)} feeders:"
    for feeder in found:
        count, load_kw = int(survey.customers[feeder.buses].sum()), survey.load[feeder.buses].sum().real
        yield f"  {_ways(feeder)}: {load_kw:z.{int(load_kw < 100)}f} kW in {count} load{'s' * (count != 1)}"
    if taken:
        why = "the largest" + " that has loads on more than one bus" * (taken is not found[0])
        other = next(feeder for feeder in found if feeder is not taken).ways[0].name
        yield f"Taken: that of {_ways(taken)}, {why}. For another, name its head, as in --breaker {other}."


def island(survey: Survey, section: Section, sites: Sites) -> Iterator[str]:
    inside, everything = complex(survey.load[section.buses].sum()), survey.load.sum().real
    title, it, carries = ("Breakers", "them", "They carry") if section.ways[1:] else ("Breaker", "it", "It carries")
    yield f"{title}: {_ways(section)}, because {section.reason}. Choose another with --breaker."
    yield (
        f"Behind {it}: {len(section.buses)} bus{'es' * (len(section.buses) != 1)} and {power(inside)} of load, "
        f"{inside.real / (everything or 1):.0%} of the model's. {carries} {power(sites.flow)}."
    )


def units(survey: Survey, sites: Sites, siting: Siting) -> Iterator[str]:
    where = "at the centres of the load" if siting == sites.first() else "where trial runs showed the need"
    yield (
        f"Units: {siting.headroom:.2g} times the demand of {sites.demand_kva:.0f} kVA ({_DEMAND[sites.conductors]}), "
        f"{'on three-phase buses ' * (sites.conductors == 3)}{where}. They start at {DISPATCHED:.0%} of the flow."
    )
    for name, unit in siting.named():
        yield f"  {name}: {unit.kva:g} kVA{_ON[unit.phases]} at bus {survey.topology.buses[unit.bus]}"


def outlook(best: Trial, count: int, own: OwnLimits) -> Iterator[str]:
    """What `koopgrid run` will say."""
    if not best.excess:
        low, high, current = (best.figures[f"{key}_pu"] for key in ("customer_v_min", "customer_v_max", "unit_current"))
        customers = "" if low is None else f"customers at {low:.3f} to {high:.3f} pu, and "
        yield f"Trial run: viable. It ends with {customers}the units at up to {current:.2f} of their rated current."
        return
    yield f"Trial run: not viable, with {'this siting' if count == 1 else f'the best of {count} sitings'}:"
    if best.cause:
        yield f"  The run fails: {best.cause}"
    for finding in best.findings:
        given = _on_the_grid(finding, own)
        why = f"The model has {given} on the grid, with no unit" if given else "No siting that was tried cures it"
        yield f"  {finding['kind']}: {finding['text']}. {why}."


def _on_the_grid(finding: Finding, own: OwnLimits) -> str | None:
    """What the model itself has at that place, if it is past the same limit."""
    where, limit = finding["where"].lower(), finding["limit"]
    if finding["kind"] == "branch-overload" and own.branch_a.get(where, 0) > limit:
        return f"{amount(own.branch_a[where])} A there"
    if finding["kind"] == "customer-voltage" and (own.customer_pu.get(where, 1) - limit) * (limit - 1) > 0:
        return f"{own.customer_pu[where]:.3f} pu there"
    return None


def _ways(section: Section) -> str:
    return names((way.name for way in section.ways), most=len(section.ways))
