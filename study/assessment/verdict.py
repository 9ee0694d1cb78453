"""A run's outcome in words, for the terminal and the head of the report."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .energy_words import energy_lines, has_account
from .wording import LONG_S, amount, capital, instant, lasting, names, seconds, units

_MOST_LINES = 10


class Verdict(NamedTuple):
    title: str
    reason: str


class Leading(NamedTuple):
    """The worst of the findings that share a title."""

    finding: dict[str, Any]
    text: str
    remedy: str
    """Empty if an earlier one has given it."""


def headline(summary: dict[str, Any]) -> Verdict:
    """Whether the run was viable. One that failed, or had no island, says that instead."""
    verdict = summary.get("verdict")
    if summary["status"] != "complete" or not verdict:
        return restoration(summary)
    if verdict["findings"]:
        return Verdict("Not viable", names(dict.fromkeys(finding["title"] for finding in verdict["findings"])))
    if not verdict["islanded"]:
        return restoration(summary)
    if verdict["unjudged"]:
        kinds = names(verdict["unjudged"], most=len(verdict["unjudged"]))
        return Verdict("Not fully judged", f"no finding in what was recorded, but there is no record of {kinds}")
    return Verdict(
        "Viable",
        f"{'every' if len(summary['metrics']['islands']) > 1 else 'the'} island kept within its limits",
    )


def leading(findings: list[dict[str, Any]]) -> list[Leading]:
    """That a run did not finish is left out, as its headline says so."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for finding in findings:
        if finding["title"] != "unfinished":
            groups.setdefault(finding["title"], []).append(finding)
    told: list[Leading] = []
    for first, *others in groups.values():
        elsewhere = names(dict.fromkeys(other["where"] for other in others if other["where"] != first["where"]))
        more = f" (also {elsewhere})" if elsewhere else f" (and {len(others)} more)" if others else ""
        repeated = any(first["remedy"] == earlier.finding["remedy"] for earlier in told)
        told.append(Leading(first, first["text"] + more, "" if repeated else first["remedy"]))
    return told


def restoration(summary: dict[str, Any]) -> Verdict:
    """Whether the units' frequency and voltage came back."""
    metrics = summary.get("metrics") or {}
    if summary["status"] != "complete":
        end_s = metrics.get("end_s")
        reach = "" if end_s is None else f" at {instant(end_s)} of {instant(summary['duration_s'])}"
        return Verdict(summary["status"].capitalize() + reach, summary.get("cause") or "the run did not finish")
    title, reason = _outcome(metrics)
    stays = any(each["title"] == "blackout" for each in (summary.get("verdict") or {}).get("findings", ()))
    if metrics.get("outcome") == "blackout" and summary.get("verdict") and metrics["islands"] and not stays:
        title, reason = "Blackout", f"at {instant(metrics['blackout_at_s'])}; after it, {_final_errors(metrics)}"
    elif metrics.get("outcome") == "blackout" and summary.get("verdict") and metrics["nadir_hz"] is None and not stays:
        title, reason = "Outage", f"buses went dead at {instant(metrics['blackout_at_s'])}"
    elif metrics.get("blackout") and metrics["outcome"] != "blackout":
        reason += f"; it came back from a blackout at {instant(metrics['blackout_at_s'])}"
    if metrics.get("load_shed_at_s") is not None:
        reason += f"; buses with no unit went dead at {instant(metrics['load_shed_at_s'])}"
    return Verdict(title, reason)


def unmet(summary: dict[str, Any]) -> list[dict[str, str]]:
    return [item for item in summary.get("expectations", ()) if item["outcome"] != "met"]


def exit_status(summary: dict[str, Any]) -> int:
    return 1 if summary["status"] != "complete" else 3 if unmet(summary) else 0


def expectations_met(summary: dict[str, Any]) -> str:
    count = len(summary["expectations"])
    return f"{count - len(unmet(summary))} of {count} met"


def verdict_lines(summary: dict[str, Any], path: str | Path) -> list[str]:
    """The closing lines of a run, as plain text."""
    metrics = summary.get("metrics") or {}
    lines = ["{}: {}".format(*headline(summary)), *_viability_lines(summary), *energy_lines(summary)]
    if (control := restoration(summary)) != headline(summary):
        findings = (summary.get("verdict") or {}).get("findings", ())
        unstable = control.title == "Restored" and any(each["kind"] == "unstable" for each in findings)
        lines.append(f"{control.title}{', but not stable' * unstable}: {control.reason}")
    if metrics.get("nadir_hz") is not None:
        lines.append("Frequency nadir: {} {}".format(*nadir_words(metrics)))
        since = f" from {instant(metrics['start_s'])} on" if metrics["start_s"] else ""
        lines.append(f"Voltage at the units: {metrics['v_min_pu']:.3f} to {metrics['v_max_pu']:.3f} pu{since}")
    if metrics.get("settling_s") is not None:
        lines.append(f"Settling time: {settling_words(metrics)} (longest, from {instant(metrics['settling_from_s'])})")
    elif metrics.get("restored") is not None and metrics.get("nadir_hz") is not None:
        lines.append(f"Settling time: {unsettled(metrics)}")
    if metrics.get("fallbacks"):
        lines.append(f"Fallbacks: identification failed in {metrics['fallbacks']} of the controller's steps")
    lines += subscription_lines(summary.get("subscriptions", ()), summary["status"] == "complete")
    if summary.get("expectations"):
        lines.append(f"Expectations: {expectations_met(summary)}")
        lines += [f"  {item['outcome'].capitalize()}: {item['name']}: {item['detail']}" for item in unmet(summary)]
    report = Path(path) / "report.html"
    lines.append(f"Results: {path}" + (f" (open {report})" if report.is_file() else ""))
    return lines


def subscription_lines(subscriptions: Iterable[dict[str, Any]], complete: bool) -> list[str]:
    """Those that did not go as a user would expect."""
    lines = []
    for each in subscriptions:
        start = f'Subscription "{each["name"]}"' + (f" from {each['sender']}" if each["sender"] else "")
        if each["refused"]:
            lines.append(f"{start}: {each['refused']} refused (the first: {each['first_refusal']})")
        elif complete and not each["applied"]:
            why = "no value came, so check that it sends one" if each["sender"] else "nobody publishes it"
            lines.append(f"{start}: {why}; nothing was written to {each['point']}")
        if "last_heard_s" in each:
            lines.append(
                f"{start}: it finished early, and the last good value stood from {instant(each['last_heard_s'])} on"
            )
    more = [f"... and {len(lines) - _MOST_LINES} more on subscriptions, in summary.json"]
    return lines if len(lines) <= _MOST_LINES else lines[:_MOST_LINES] + more


def settling_words(metrics: dict[str, Any]) -> str:
    return f"{metrics['settling_s']:.2f} s" if metrics["settling_s"] < LONG_S else seconds(metrics["settling_s"])


def unsettled(metrics: dict[str, Any]) -> str:
    """Why a run has no settling time."""
    return "not measured after a blackout" if metrics.get("outcome") == "blackout" else "did not settle"


def nadir_words(metrics: dict[str, Any]) -> tuple[str, str]:
    """The run's lowest frequency, and when. If control had not begun by then, the lowest since is given too."""
    when = f"at {instant(metrics['run_nadir_at_s'])}"
    if metrics["run_nadir_hz"] < metrics["nadir_hz"] - 5e-4:
        when += f"; {metrics['nadir_hz']:.3f} Hz from {instant(metrics['start_s'])} on"
    return f"{metrics['run_nadir_hz']:.3f} Hz", when


def _viability_lines(summary: dict[str, Any]) -> Iterator[str]:
    if not (verdict := summary.get("verdict")):
        return
    for finding, text, remedy in leading(verdict["findings"]):
        yield f"  {capital(finding['title'])}: {text}"
        if remedy:
            yield f"    Likely remedy: {remedy}"
    # Under `helics run` these lines go to a log, where a search for "warning" should find only the tools' own.
    yield from (f"  Caution: {each.text}" for each in leading(verdict["warnings"]))
    yield from (f"  On the grid, not counted: {each.text}" for each in leading(verdict["on_grid"]))
    figures, when = verdict["figures"], " at the end" * has_account(summary)
    if verdict["islanded"] and figures.get("load_kw"):
        line = f"Load served{when}: {amount(figures['served_kw'])} of {amount(figures['load_kw'])} kW"
        if figures["customer_v_min_pu"] is not None:
            line += f", at {figures['customer_v_min_pu']:.3f} to {figures['customer_v_max_pu']:.3f} pu"
        yield line
    if figures["reserve_kw"] is not None:
        energy = f"; {units([figures['store']])} has {lasting(figures['energy_h'])} left" if figures["store"] else ""
        yield f"Reserve{when}: {amount(figures['reserve_kw'])} kW{energy}" + " at that output" * bool(when and energy)


def _outcome(metrics: dict[str, Any]) -> Verdict:
    match metrics.get("outcome"):
        case "restored":
            return Verdict("Restored", _final_errors(metrics))
        case "not-restored":
            return Verdict("Not restored", _final_errors(metrics))
        case "blackout":
            return Verdict("Not restored", f"blackout at {instant(metrics['blackout_at_s'])}")
        case "reconnected":
            return Verdict("Reconnected", "the island was back on the grid at the end")
        case "never-islanded":
            return Verdict("Never islanded", "no unit left the grid, so there was nothing to restore")
    return Verdict("Not judged", "the record stops before the end of the run")


def _final_errors(metrics: dict[str, Any]) -> str:
    from .metrics import FREQUENCY_BAND_HZ, VOLTAGE_BAND_PU

    islands = metrics["islands"]
    failing = [island for island in islands if not island["restored"]]
    if metrics["outcome"] == "not-restored" and not failing:
        return "the simulation gave values that are not finite"
    text = (
        f"the final errors are {metrics['final_frequency_error_hz']:.3f} Hz and "
        f"{metrics['final_voltage_error_pu']:.4f} pu (limits {FREQUENCY_BAND_HZ} Hz and {VOLTAGE_BAND_PU} pu)"
    )
    if len(islands) > 1:
        text = f"{len(islands) - len(failing)} of {len(islands)} islands within limits; at worst {text}"
    for island in islands:
        if not island["controllable"]:
            which = f"island {island['island']}" if len(islands) > 1 else "the island"
            text += f"; {which} has no controllable unit online, and is judged by its other units"
    return text
