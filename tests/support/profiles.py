"""Reading a profile for a plant of 3,466 kW, with no feeder."""

import pytest

from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.profiles.reading import read_profile
from koopgrid.scenario.profiles.scaling import scale
from koopgrid.scenario.profiles.targets import Plant, targets
from koopgrid.scenario.tables.profiles import Profile

TOTAL_KW = 3466.0


def understood(path, content=None, duration_s=1e9, **keys):
    """The curve, its series, and the warnings other than that the run outlasts it."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    profile = Profile(**{"kind": "load", "file": str(path), **keys})
    reading = read_profile(profile)
    warnings = list(reading.warnings)
    ((series, target),) = targets(profile, reading, Plant({"all": TOTAL_KW}, (), 60.0), warnings)
    scaled = scale(series, reading, profile, target, duration_s)
    return scaled.curve, series, [each for each in (*warnings, *scaled.warnings) if "outlasts" not in each]


def refusal(path, content=None, **keys):
    with pytest.raises(BadInput) as caught:
        understood(path, content, **keys)
    return str(caught.value)
