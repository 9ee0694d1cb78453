"""The two ways in which koopgrid says no, and the wording that they share."""

import difflib
from collections.abc import Iterable


class BadInput(Exception):
    """Something that the user wrote is wrong. Each problem names its place and its remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunFailed(Exception):
    """A run could not go on. The message gives the cause."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: near names, or all of them where they are few."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower()[:200], by_lower, n=3, cutoff=0.6)
    if word.lower() in by_lower:
        near = [word.lower()]
    if near:
        return "; did you mean " + " or ".join(f'"{by_lower[name]}"' for name in near) + "?"
    if not by_lower:
        return ""
    shown = list(by_lower.values())[:12]
    return "; there is " + ", ".join(f'"{name}"' for name in shown) + (", ..." if len(by_lower) > 12 else "")
