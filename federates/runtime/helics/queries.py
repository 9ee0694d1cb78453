"""Questions to a federation. Any thread may ask, and one to a process that has died never returns."""

from typing import Any

import helics as h

_NO_ANSWER = (410, 504)
"""The codes for a core that has ended, and for a query that has timed out."""


def ask(core: h.HelicsCore, target: str, question: str) -> Any:
    """None if it could not be asked, or timed out. Any other error is an answer, and gives an empty one."""
    try:
        answer = h.helicsQueryCoreExecute(h.helicsCreateQuery(target, question), core)
    except (h.HelicsException, ValueError):
        return None
    if isinstance(answer, dict) and "error" in answer:
        return None if answer["error"].get("code") in _NO_ANSWER else {}
    return answer


def states(core: h.HelicsCore) -> dict[str, str] | None:
    """Each federate's, as the root broker has it: "connected", "disconnected" or "error"."""
    answer = ask(core, "root", "current_state")
    if not answer:
        return None
    return {each["attributes"]["name"]: each["state"] for each in answer.get("federates", ())}


def publishers(core: h.HelicsCore) -> dict[str, str]:
    """The federate behind each publication. The broker is asked, as one that needs nothing may have left already."""
    federates = (each["attributes"] for each in (ask(core, "root", "current_state") or {}).get("federates", ()))
    names = {each["id"]: each["name"] for each in federates}
    publications = (ask(core, "root", "publication_details") or {}).get("publications", ())
    return {each["name"]: names[each["parent"]] for each in publications if each.get("parent") in names}
