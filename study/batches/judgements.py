"""What the verdicts and the expectations of several cases come to, for tables and for people."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from .cases import Result

_MAX_NAMED = 5


def is_viable(result: Result) -> bool:
    return bool((result.get("verdict") or {}).get("viable"))


def passed(result: Result) -> bool:
    """Whether it finished and met every expectation."""
    return result["status"] == "complete" and not unmet(result)


def found(result: Result) -> list[str]:
    """The kinds of its findings."""
    return list(dict.fromkeys(each["kind"] for each in (result.get("verdict") or {}).get("findings", ())))


def unmet(result: Result) -> list[str]:
    return [item["name"] for item in result.get("expectations", ()) if item["outcome"] != "met"]


def columns(result: Result) -> dict[str, Any]:
    """For its row in a table. A case that failed to run has none."""
    if not result.get("verdict"):
        return {}
    row = {"viable": result["verdict"]["viable"], "findings": " ".join(found(result))}
    return row | ({"passed": passed(result), "unmet": "; ".join(unmet(result))} if result["expectations"] else {})


def counts(results: Sequence[Result], expecting: bool) -> dict[str, Any]:
    """`expecting` is whether the scenario has expectations."""
    return {"viable": sum(map(is_viable, results)), "passed": sum(map(passed, results)) if expecting else None}


def reasons(results: Sequence[Result]) -> list[str]:
    """Why some were not viable, and what some did not meet, the commonest first."""
    lines = {"Findings": _tally(map(found, results)), "Not met": _tally(map(unmet, results))}
    return [f"{title}: {text}" for title, text in lines.items() if text]


def _tally(names: Iterable[list[str]]) -> str:
    tally = Counter(name for own in names for name in dict.fromkeys(own))
    more = f"; and {len(tally) - _MAX_NAMED} more" if len(tally) > _MAX_NAMED else ""
    return "; ".join(f"{name} in {count}" for name, count in tally.most_common(_MAX_NAMED)) + more
