"""What a search came to, as the closing lines and the page say it."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...assessment.wording import capital, names, seconds
from .. import judgements
from .search import Answer
from .trials import Trial
from .units import UNITS, WITHOUT, WORDS, Axis, Size, Units


class Account(NamedTuple):
    title: str
    text: str
    details: list[str]
    options: str = ""
    """Those that give the study that it speaks of."""


def figure(value: float) -> str:
    """In full, as it was run. There are no commas, so that it can be typed in."""
    return f"{value:.7g}"


def size_words(size: Size, between: str = " and ") -> str:
    return between.join(f"{figure(size.on(axis))} {UNITS[axis]}" for axis in UNITS if size.on(axis)) or "left out"


def outcome(trial: Trial) -> str:
    """In a word or two. Of several findings, the verdict tells the likely cause first."""
    if not trial.judged:
        return "refused" if trial.result.get("refused") else "failed to run"
    return "viable" if trial.enough else trial.findings[0]["title"] if trial.findings else "expectation not met"


def reason(trial: Trial) -> str:
    if not trial.judged:
        return (
            f"{'the scenario is refused' if trial.result.get('refused') else 'the run fails'}: {trial.result['cause']}"
        )
    if trial.findings:
        # The verdict blames an empty store only for what began after it.
        first, empty_s = trial.findings[0], trial.empty_at_s
        untold = empty_s is not None and first["kind"] != "energy"
        return first["text"] + (f" (a store is empty at {seconds(empty_s or 0.0)})" if untold else "")
    return "" if trial.enough else f"not met: {names(judgements.unmet(trial.result))}"


def of_answer(units: Units, answer: Answer, sets: Sequence[str]) -> Account:
    size, also = answer.trial.size, " and meets its expectations" * bool(units.scenario.expect)
    cautions = [f"Caution: {each['text']}" for each in answer.trial.result["verdict"]["warnings"]]
    if size == WITHOUT:
        starts = ["Take out each `start` event for them too."] * bool(units.starts())
        text = f"The study is viable{also} without {units.title}. For the least size above some power, give --min-kva."
        return Account("No size is needed", text, cautions + starts, _options(units, size, sets))
    details = [f'"{units.ders[n].name}": {size_words(_size(own))}' for n, own in units.ratings(size).items()]
    details = details if len(details) > 1 else []
    details += [_below(units, size, axis, trials) for axis, trials in answer.below.items()]
    less = answer.below.get("kwh") if "kva" in units.axes else None
    if less and less[0].findings and less[0].empty_at_s is None:
        details.append("No store runs empty there, so more power may need less energy; try a higher --min-kva")
    if changed := [key for key in units.settings(size) if key.endswith(("p_kw", "q_kvar"))]:
        details.append(f"The output at t = 0 changes with the rating: {names(changed)}")
    least = " and ".join(WORDS[axis] for axis in units.axes)
    text = f"The least {least} of {units.title} at which the study is viable{also}."
    return Account(f"Least size: {size_words(size)}", text, details + cautions, _options(units, size, sets))


def nearest(trials: Sequence[Trial]) -> Trial:
    """Of runs that were not enough, the one with least wrong."""
    judged = (trial for trial in trials if trial.judged and trial.size != WITHOUT)
    return min(judged, key=lambda trial: len(trial.causes))


def of_no_answer(units: Units, trials: Sequence[Trial], sets: Sequence[str]) -> Account:
    tried, best = [trial for trial in trials if trial.size != WITHOUT], nearest(trials)
    always = set.intersection(*(trial.causes for trial in tried if trial.judged))
    spans = []
    for axis in units.axes:
        ends = (figure(end(trial.size.on(axis) for trial in tried)) for end in (min, max))
        spans.append(f"{' to '.join(dict.fromkeys(ends))} {UNITS[axis]}")
    text = f"{capital(units.title)} had {' and '.join(spans)}. This remains at {size_words(best.size)}:"
    details = []
    for each in best.findings:
        everywhere = " (at every size)" * ((each["kind"], each["where"]) in always)
        details.append(f"{capital(each['title'])}{everywhere}: {each['text']}. Try: {each['remedy']}")
    for each in best.result["expectations"]:
        everywhere = " (at every size)" * (("expectation", each["name"]) in always)
        details += [f"Not met{everywhere}: {each['name']}: {each['detail']}"] * (each["outcome"] != "met")
    if not always:
        others = (trial for trial in tried if trial.judged and not trial.causes & best.causes)
        if other := min(others, key=lambda trial: abs(trial.size.kva - best.size.kva), default=None):
            details.append(f"At {size_words(other.size)} that is gone, but {reason(other)}")
    title = "No size is viable" + " and meets the expectations" * bool(judgements.unmet(best.result))
    return Account(title, text, details, _options(units, best.size, sets))


def _size(rating: dict[Axis, float]) -> Size:
    return Size(rating["kva"], rating.get("kwh", 0.0))


def _below(units: Units, size: Size, axis: Axis, trials: Sequence[Trial]) -> str:
    if not trials:
        bound = f"--min-{axis}" if units.bounds[axis][0] else "the least that a scenario allows"
        return f"The {WORDS[axis]} is at {bound}, so it is not what limits"
    first, *others = (f"{figure(trial.size.on(axis))} {UNITS[axis]}" for trial in trials)
    line = f"With {first}: {reason(trials[0])}"
    return line + "".join(f". With {other}: {outcome(trial)}" for other, trial in zip(others, trials[1:], strict=True))


def _options(units: Units, size: Size, sets: Sequence[str]) -> str:
    settings = units.settings(size)
    theirs = (text for text in sets if text.partition("=")[0].strip() not in settings)
    ours = (f"{key}={_toml(value)}" for key, value in settings.items())
    return " ".join(f"--set {_quoted(text)}" for text in (*theirs, *ours))


def _toml(value: Any) -> str:
    return json.dumps(value).removesuffix(".0")


def _quoted(text: str) -> str:
    """For a shell. Double quotes, where they will do, serve on Windows too."""
    if re.fullmatch(r"[\w.=+:/-]+", text):
        return text
    return "'" + text.replace("'", "'\\''") + "'" if re.search(r'["$`\\!]', text) else f'"{text}"'
