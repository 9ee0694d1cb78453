"""What became of a run's subscriptions, from its `received.csv`."""

from pathlib import Path
from typing import Any

from ...federates import tables
from ..storage.rows import records


def subscription_figures(folder: Path) -> list[dict[str, Any]]:
    """For `summary.json`: one entry for each subscription."""
    found: dict[tuple[str, str], dict[str, Any]] = {}
    for row in records(folder / tables.RECEIVED_FILE):
        name, sender, point = (tables.uncell(row[key]) for key in ("name", "sender", "point"))
        first = {"name": name, "sender": sender or None, "point": point, "applied": 0, "refused": 0}
        entry = found.setdefault((name, point), first)
        outcome, _, cause = row["outcome"].partition(": ")
        if outcome in ("applied", "refused"):
            entry[outcome] += 1
        if outcome == "refused":
            entry.setdefault("first_refusal", cause)
        elif outcome == "finished":
            entry["last_heard_s"] = float(row["time_s"])
    return list(found.values())
