"""The same steps of voltage and frequency, here and in EPRI's OpenDER. See docs/explanation/grid-support.md."""

import pytest
from support.opender import CASES, compare


@pytest.mark.parametrize("title", CASES)
def test_the_units_answer_as_opender_does(tmp_path, title):
    powers, switchings = compare(title, tmp_path)
    # OpenDER is told each step at once. Our units measure it, which takes longest for a frequency or a deep sag.
    most_kw, most_s = (2.0, 0.1) if title.startswith(("frequency", "current")) else (1.0, 0.02)
    assert powers.p_kw_theirs.max() - powers.p_kw_theirs.min() > 10 * most_kw
    for name in ("p_kw", "q_kvar"):
        assert list(powers[name]) == pytest.approx(list(powers[f"{name}_theirs"]), abs=most_kw)
    assert list(switchings.time_s) == pytest.approx(list(switchings.time_s_theirs), abs=most_s)
    assert switchings.empty != title.endswith("trips")
