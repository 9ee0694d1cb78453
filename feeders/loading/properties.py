"""The properties in one command, as the engine gets them: spelt out, checked, and in the engine's own terms."""

import re

from ...scenario.errors import suggest
from ..language import policy, versions
from ..language.syntax import Param, is_yes, join, number, split, unquoted
from ..language.values import is_undefined, misnamed_bus, no_number
from . import vocabulary, wind
from .datafiles import DataFiles, Form
from .draft import SOURCE, Draft, Target
from .frequency import Frequency
from .remarks import Remarks

_WATCHED = frozenset(
    {"action", "basefreq", "controlmode", "frequency", "model", *policy.COUNTS}
    | policy.FILE_PROPERTIES
    | policy.DLL_PROPERTIES
    | policy.SKIPPED_PROPERTIES
)
_FORMS: dict[str, Form] = {"csvfile": "table", "pqcsvfile": "column", "sngfile": "sngfile", "dblfile": "dblfile"}


class Properties:
    def __init__(self, data: DataFiles, frequency: Frequency, remarks: Remarks, *, uses_shapes: bool) -> None:
        self._data, self._frequency, self._remarks = data, frequency, remarks
        self._idle = ("tshape", "priceshape") if uses_shapes else ("tshape", "priceshape", "loadshape")
        self.has_equations = False
        self.from_scenario = False

    def text(self, target: Target, params: list[Param], origin: str, draft: Draft, last: int = -1) -> str:
        kind = target.kind
        self._data.is_idle = kind in self._idle
        kept, needed = [], policy.NEEDED.get(kind, ())
        if kind == "fuse" and any(word.lower() == "curvemultiplier" for word, _ in params):
            params = [param for param in params if param[0].lower() != "ratedcurrent"]  # by then only a label
        for name, word, value in vocabulary.properties(kind).spell_out(params, last):
            if not (name := name or self._unknown(target, word, value, origin)):
                continue
            if name in needed and number(value) != 0:
                draft.faults.pop((target, ""), None)
            if fault := self._fault(target, name, value, origin, draft):
                draft.faults[target, name] = origin, f"{_shown(target)}: {fault}"
                continue
            if self.from_scenario:
                draft.faults.pop((target, name), None)
            if (kind, name) == ("fuse", "action"):  # The engine writes past the end of an array for this.
                name, value = "state", f"[{' '.join([unquoted(value).strip()] * 3)}]"
            elif (kind, name) == ("xycurve", "points") and "=" not in value:  # It crashes the engine, however written.
                items = [item for _, item in split(unquoted(value))[0]]
                kept += [("npts", str(len(items) // 2)), ("xarray", f"[{' '.join(items[:-1:2])}]")]
                name, value = "yarray", f"[{' '.join(items[1::2])}]"
            elif name in _WATCHED:
                value = self._watched(target, name, value, origin)
            elif "=" in value:
                value = self._data.in_array(value, origin, numeric=kind in policy.CURVE_CLASSES)
            elif draft.turbines and name in policy.ELEMENT_PROPERTIES:
                value = re.sub(r"(?i)\bwindgen\.", "generator." + wind.stand_in(""), value)
            if value:
                kept.append((name, value))
        return join(self._turbine(target, kept, origin, draft) if kind == "windgen" else kept)

    def _fault(self, target: Target, name: str, value: str, origin: str, draft: Draft) -> str | None:
        if name in policy.BUS_PROPERTIES:
            # The engine gives a list of this one word for an empty list.
            if (
                name == "bus1"
                and unquoted(value).lower() == "none"
                and not vocabulary.properties(target.kind).find("bus2")
            ):
                return f"bus1={value} names no bus; give it one, or comment it out"
            if "." in value and (bus := misnamed_bus(value, several=policy.BUS_PROPERTIES[name])):
                return (
                    f'a dot in "{bus[:60]}" starts a node number, as in b1.2; rename the bus, '
                    "or give its nodes as numbers from 0"
                )
        elif name not in policy.TEXT_PROPERTIES and "=" not in value:
            if not (word := value if is_undefined(value) else no_number(value)):
                return None
            if name in policy.UNSOLVED_PROPERTIES or (name in policy.LIMITS and "inf" in word.lower()):
                self._remarks.note("a rating, limit or rate is no finite number", f"{name} of {_shown(target)}")
            elif target.kind in self._idle:
                self._remarks.idle_no_number(origin)
            elif not any(Target(kind, word.lower()) in draft.defined for kind in vocabulary.built_in()):
                return f'{name} has "{word[:40]}", which is no finite number; give it one'
        return None

    def _turbine(self, target: Target, params: list[Param], origin: str, draft: Draft) -> list[Param]:
        try:
            kept = wind.as_generator(target, params, draft)
        except wind.Unusable as error:
            self._remarks.problem(origin, f"{_shown(target)}: {error}")
            return []
        self._remarks.note(
            "this engine has no WindGen, so a generator gives the output at the stated wind speed",
            f"Generator.{wind.stand_in(target.name)} for WindGen.{target.name}",
        )
        if wind.follows_voltage(target, draft):
            self._remarks.note("left out a WindGen's volt-var curve, so it gives no kvar", target.name)
        return kept

    def _unknown(self, target: Target, word: str, value: str, origin: str) -> str | None:
        """The engine's name for a property that it does not list, or None where that is skipped or refused."""
        kind, key, text = target.kind, word.lower(), unquoted(value).strip().lower()
        if name := versions.RENAMED.get(kind, {}).get(key):
            self._remarks.note("read other OpenDSS versions' property names as this engine's", f"{word} as {name}")
            return None if text == "none" else name
        default, remedy = versions.ONLY_AT_DEFAULT.get((kind, key), (None, ""))
        stated = is_yes(value) if isinstance(default, bool) else number(value)
        if key in versions.IDLE.get(kind, ()) or (default is not None and stated == default):
            self._remarks.note("skipped properties that this engine lacks, and that change no power flow", key)
        elif remedy:
            self._remarks.problem(origin, f"{_shown(target)}: this engine has no {word}={value[:40]}; {remedy}")
        elif self.has_equations and kind in ("generator", "pvsystem", "storage", "windgen"):
            self._remarks.skipped("variables of dynamic equations")
        elif word:
            near = suggest(word, vocabulary.properties(kind).names)
            self._remarks.problem(origin, f'a {kind} has no property "{word[:60]}"{near}')
        else:
            self._remarks.problem(origin, f'"{value[:60]}" belongs to no property; write it as name=value')
        return None

    def _watched(self, target: Target, name: str, value: str, origin: str) -> str:
        """The value that the engine gets, or "" for none."""
        kind, text = target.kind, unquoted(value).strip().lower()
        if name in policy.COUNTS:
            self.check_count(name, value, origin)
        elif name in policy.FILE_PROPERTIES:
            return self._data.named(value, _FORMS[name], origin)
        elif name in policy.DLL_PROPERTIES:
            if text not in ("", "none"):
                refusal = f"{name}={value[:80]} loads a DLL, which koopgrid never does; use a built-in model"
                self._remarks.problem(origin, refusal)
            return ""
        elif name in policy.SKIPPED_PROPERTIES:
            if is_yes(value):
                self._remarks.skipped(name)
            return ""
        elif name == "action" and kind in policy.SAVING_CLASSES:
            if kind == "loadshape" and text.startswith("n"):
                return "normalize"
            self._remarks.skipped(f"action={text}")
            return ""
        elif name == "model" and kind in ("pvsystem", "storage") and (number(value) or 0) > 3:
            self._remarks.note("took a model above 3 for constant power, as EPRI's OpenDSS does", ".".join(target))
            return "1"
        elif name == "controlmode" and kind in ("pvsystem", "storage") and text == "gfm":
            self._remarks.note("skipped ControlMode=GFM, which has no droop; adopt as grid-forming", ".".join(target))
            return ""
        elif name == "model" and kind == "generator" and number(value) == 3:
            self._remarks.note("a generator with model=3 keeps its first kvar, unless it is adopted", ".".join(target))
        elif name == "basefreq":
            self._frequency.see("source basefreq" if target == SOURCE else "basefreq", value, origin)
        elif name == "frequency" and target == SOURCE:
            self._frequency.see("source", value, origin)
            return ""
        elif name == "frequency" and kind in ("vsource", "isource") and number(value) in (50, 60):
            return ""  # left alone it follows the model's, also where the scenario overrides that
        return value

    def check_count(self, name: str, value: str, origin: str) -> None:
        lowest, highest = policy.COUNTS[name]
        count = number(value)
        if count is not None and not lowest <= count <= highest:
            self._remarks.problem(origin, f"{name}={value[:40]} is out of range; it must be {lowest} to {highest}")


def _shown(target: Target) -> str:
    return f"{vocabulary.class_name(target.kind)}.{target.name[:60]}"
