"""The compiled writer of rows, against Python's own `%`."""

import numpy as np
import pytest

from koopgrid.federates.rows.template import EMPTY, Source, Template, literal

MARKS = ["%d", *(f"%.{n}f" for n in (0, 1, 4, 6, 8, 15)), *(f"%.{n}g" for n in (1, 2, 6, 8, 10, 15))]


def with_neighbours(values):
    values = np.concatenate([values, np.nextafter(values, 0), np.nextafter(values, np.inf)])
    return np.concatenate([values, -values])


@pytest.mark.parametrize("mark", MARKS)
def test_any_number_gets_pythons_text(mark):
    random, digits = np.random.default_rng(1), int(mark[2:-1] or 0)
    whole = random.integers(0, 10 ** random.integers(1, 16, 300))
    significant = random.integers(10 ** max(digits - 1, 0), 10 ** max(digits, 1), 300)
    values = [
        *(random.random(500) * 10.0 ** random.integers(-30, 20, 500)),
        *random.integers(0, 0x7FE << 52, 100).view(float),
        *(float(f"{n}5e-{digits + 1}") for n in whole),
        *(float(f"{n}5e{e}") for n, e in zip(significant, random.integers(-40, 10, 300), strict=True)),
        *(random.integers(0, 4096, 200) / 2.0 ** random.integers(1, 17, 200)),
        *(float(f"{lead}e{e}") for lead in ("1", "9" * digits + "5") for e in range(-40, 25)),
        *(0.0, 5e-324, 1e-100, 1e100, 2.0**52, 2.0**63),
    ]
    template = Template(mark)
    # One at a time, since one unsure number leaves its whole batch to Python.
    wrong = [x for x in with_neighbours(np.array(values)).tolist() if template.text(np.array([x])) != mark % x]
    assert not wrong


def test_a_runs_numbers_need_no_python(monkeypatch):
    monkeypatch.delattr(Template, "_in_python")
    random, row = np.random.default_rng(2), "%.6f,%.8f,%.8g,%.6g,%d\n"
    rows = random.normal(size=(2000, 5)) * 10.0 ** random.integers(-30, 7, (2000, 5))
    rows[:100] = np.arange(100)[:, None] / 1024
    assert Template(row).text(rows) == row * len(rows) % tuple(rows.ravel())


@pytest.mark.parametrize(("x", "printed"), [(1.5, "1.5"), (np.nan, "nan"), (-np.inf, "-inf")])
def test_names_and_empty_cells(x, printed):
    long = "ü%" * 40
    template = Template(f"{literal('5%d é')},%s,{EMPTY},%?.2f,%?s,%.1f\n", ["a", long])
    rows = np.array([[1, 9, np.nan, 1, x], [0, np.inf, 2, np.nan, 0]])
    expected = f"5%d é,{long},,,{long},{printed}\n5%d é,a,,2.00,,0.0\n"
    assert template.text(rows[:0]) == ""
    assert template.text(rows) == expected
    assert template.data(np.tile(rows, (50, 1))) == expected.encode() * 50


@pytest.mark.parametrize(("x", "printed"), [(7, "7.0"), (np.inf, "inf")])
def test_a_mark_may_take_any_number_of_the_row_scaled(x, printed):
    template = Template("%.1f,%d,%.1f;", sources=[Source(3, 60, 0.5), Source(3), Source(0)], width=4)
    assert template.text(np.array([[[x, 9], [9, 2]], [[-0.0, 9], [9, -1]]])) == f"120.5,2,{printed};-59.5,-1,-0.0;"


def test_a_name_that_is_not_there_is_an_error():
    with pytest.raises(IndexError):
        Template("%s", ["a"]).text(np.array([1.0]))


@pytest.mark.parametrize("template", ["%x", "%5d", "%.16f", "%.0g", "100%"])
def test_a_mark_that_it_lacks_is_refused(template):
    with pytest.raises(ValueError, match="a template takes"):
        Template(template)
