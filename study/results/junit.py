"""A run and its expectations as JUnit XML, for a CI server."""

import re
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..storage.whole_files import replacing

FILE = "junit.xml"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS = {"missed": "failure", "unjudged": "error"}
"""Never "skipped", which a CI server shows as a pass."""


def write_junit(folder: Path, summary: dict[str, Any]) -> None:
    """The first case is the run itself."""
    complete = summary["status"] == "complete"
    cause = "it reached its end" if complete else f"{summary['status']}: {summary['cause'] or 'it did not finish'}"
    cases = [{"name": "the run finishes", "outcome": "met" if complete else "unjudged", "detail": cause}]
    cases += summary["expectations"]
    outcomes = Counter(case["outcome"] for case in cases)
    counts = {"tests": str(len(cases)), "failures": str(outcomes["missed"]), "errors": str(outcomes["unjudged"])}
    root = ElementTree.Element("testsuites", counts)
    wall_s = str(summary.get("run", {}).get("wall_s", 0))
    suite = ElementTree.SubElement(root, "testsuite", counts, name="koopgrid", skipped="0", time=wall_s)
    seen: Counter[str] = Counter()
    for case in cases:
        name, detail = (_NOT_XML.sub("\ufffd", case[key]) for key in ("name", "detail"))
        seen[name] += 1
        # Some servers keep one case of each name, and so could hide a failure behind a pass.
        name += f" ({seen[name]})" if seen[name] > 1 else ""
        element = ElementTree.SubElement(suite, "testcase", classname="koopgrid", name=name)
        if tag := _TAGS.get(case["outcome"]):
            ElementTree.SubElement(element, tag, message=detail).text = detail
        else:
            ElementTree.SubElement(element, "system-out").text = detail
    ElementTree.indent(root)
    with replacing(folder / FILE) as file:
        file.write(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")
