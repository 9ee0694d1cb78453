import dataclasses
import math

import pytest
from support.browser import chromium
from support.common import PATIENCE_S
from support.random_feeder import random_tree
from support.synthetic import make_job, thinned_times, write_ders
from support.waves import write_waves

from koopgrid.controller.interface import DIAGNOSTICS
from koopgrid.federates import tables
from koopgrid.scenario.plan import Site, Tie
from koopgrid.study.report import wave_plots
from koopgrid.study.report.feeder_map import Bus
from koopgrid.study.running.result_folder import ResultFolder

MARKUP = '</script><b>x</b> &lt; %{y} "q"'


@pytest.fixture(scope="module")
def browser():
    yield from chromium()


@pytest.fixture
def show(browser):
    """Opens a report with no network, and fails the test if the page complains or asks for anything."""
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 1100})
    context.set_default_timeout(1000 * PATIENCE_S)
    page, complaints = context.new_page(), []
    page.on("pageerror", complaints.append)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("request", lambda request: request.url.endswith("report.html") or complaints.append(request.url))

    def show(folder):
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield show
    context.close()
    assert not complaints


def trace(page, plot, name, key):
    find = "([plot, name, key]) => Array.from(document.getElementById(plot)._fullData.find(t => t.name == name)[key])"
    return page.evaluate(find, [plot, name, key])


def write_run(path, names, buses, duration_s=2.0, record_s=0.01, shape=lambda time_s, unit: {}):
    job = make_job(names=names, duration_s=duration_s, record_s=record_s)
    sides = tuple(Site(name=f"side {bus}", bus=bus, base_v=1.0, base_kva=1.0, phases=3) for bus in "01")
    tie = Tie(element=MARKUP, grid_zone=0, island_zone=1, grid_pmu=len(names), island_pmu=len(names) + 1, shift_rad=0)
    job = dataclasses.replace(job, plan=dataclasses.replace(job.plan, pmus=job.plan.pmus + sides, ties=(tie,)))
    folder, first = ResultFolder(path, job), tables.cell(names[0])
    write_ders(folder, job, shape)
    tables.log_event(folder, 400_000, "open", "<b>x</b>", MARKUP)
    folder.write("pmu.csv", tables.heading(tables.PMU) + f"0.1,{first},0.2,1.5,0,0,0,60,0\n0.2,{first},,2,0,0,0,60,0\n")
    folder.write("commands.csv", tables.heading(tables.COMMANDS) + f"0.5,{first},25,0\n")
    folder.write(
        "controller.csv",
        tables.heading(tables.CONTROLLER + DIAGNOSTICS) + "0.5,1,1,0.05,1" + ",0" * len(DIAGNOSTICS) + "\n",
    )
    columns = (*tables.FEEDER, f"{MARKUP}:p_kw", f"{MARKUP}:closed")
    folder.write("feeder.csv", tables.heading(columns) + "0,1,1,0,5,5,9,1,5,1\n1,1,1,0,0,10,9,1,0,0\n")
    rows = (
        f"{tables.cell(bus.name)},,,{bus.v_pu},{bus.island},{' '.join(map(str, bus.neighbours))}\n" for bus in buses
    )
    folder.write("buses.csv", "bus,x,y,v_pu,island,links\n" + "".join(rows))
    folder.finish("complete")


def test_the_page_draws_offline_and_keeps_names_as_text(tmp_path, show):
    write_run(tmp_path, (MARKUP, "b"), [*random_tree(3), Bus(MARKUP, math.nan, math.nan, 0.0, -1, (1,))])
    page = show(tmp_path)
    assert page.inner_text("#verdict h2") == "Not fully judged", "these rows are those of an earlier release"
    assert "Restored" in page.inner_text("#verdict")
    drawn = page.eval_on_selector_all(".js-plotly-plot", "plots => plots.map(plot => plot.id)")
    assert {"frequency", "voltage", "p", "q", "measured-v", "dp", "frequency_gain", "balance", "map"} <= set(drawn)

    assert page.locator("#frequency .legendtext").first.text_content() == MARKUP
    assert page.locator("#frequency .annotation-text").text_content() == "open <b>x</b>"
    assert page.locator("#map .textpoint").all_text_contents().count(MARKUP) == 2
    assert "breaker, open" in page.locator("#map .legendtext").all_text_contents()
    assert page.locator("#events td").all_text_contents() == ["0.400", "open", "<b>x</b>", MARKUP]
    assert page.locator("main b").count() == 0
    assert page.inner_text("header p").endswith("phasor model")
    assert page.locator("#waveforms").count() == 0
    assert page.locator("#measured-v .trace").first.locator(".point").count() == 1, "a lost frame is not drawn"


def wait_for_span(page, start_s, end_s):
    """Of every plot against time."""
    spans = """ends => [...document.querySelectorAll(".plot:not(#map, #profile)")].every(
        plot => ends.every((end, at) => Math.abs(plot.layout.xaxis.range[at] - end) < 0.02))"""
    page.wait_for_function(spans, arg=[start_s, end_s])


def test_the_plots_zoom_as_one_and_one_double_click_resets_them(tmp_path, show):
    """Plotly counts the presses within half a second by the page's clock, a drag's too. So the test sets that clock."""
    write_run(tmp_path, (MARKUP, "b"), random_tree(3))
    page = show(tmp_path)
    page.locator("#frequency").scroll_into_view_if_needed()
    box = page.locator("#frequency .nsewdrag").first.bounding_box()
    middle = box["y"] + box["height"] / 2
    page.clock.set_fixed_time("2030-01-01T12:00:00")
    page.mouse.move(box["x"] + box["width"] / 4, middle)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, middle, steps=4)
    page.mouse.up()
    wait_for_span(page, 0.5, 1.0)

    page.clock.set_fixed_time("2030-01-01T12:00:10")
    page.mouse.dblclick(box["x"] + box["width"] / 2, box["y"] + 30)
    wait_for_span(page, 0, 2)


def test_a_day_is_drawn_in_hours_and_zooms_to_each_event(tmp_path, show):
    job = make_job(duration_s=86_400, record_s=0.05, adaptive=True)
    folder = ResultFolder(tmp_path, job)
    write_ders(folder, job, lambda t, unit: {"f_hz": 60 - (t == 50_712.1)}, times_s=thinned_times(job, (50_712,)))
    tables.log_event(folder, 50_712_000_000, "trip", "b")
    for number in range(300):
        tables.log_event(folder, number * 200_000_000, "tap", "reg")
    folder.finish("complete")
    page = show(tmp_path)
    assert "thinned" in page.inner_text(".thinned")
    assert "12 h" in page.locator("#frequency .xtick").all_text_contents()
    assert page.locator("#events td").all_text_contents() == ["14:05:12.000", "trip", "b", ""]
    assert min(trace(page, "frequency", "a", "y")) == 59
    page.select_option("#zoom", label="14 h 05 min 12 s: trip b")
    wait_for_span(page, 50_710, 50_725)
    page.wait_for_selector("#voltage .xtick >> text=14:05:12")


def test_a_hundred_units_on_five_thousand_buses_hide_no_nadir(tmp_path, show):
    def shape(time_s, unit):
        return {"f_hz": 57.5} if (time_s, unit) == (1.3, 61) else {}

    write_run(tmp_path, [f"u{unit}" for unit in range(100)], random_tree(5000), record_s=0.05, shape=shape)
    page = show(tmp_path)
    assert min(trace(page, "frequency", "lowest unit", "y")) == 57.5
    assert len(trace(page, "map", "bus", "x")) == 5000
    assert page.locator("#units tbody tr").count() == 100


def test_a_run_that_recorded_nothing_still_says_why(tmp_path, show):
    ResultFolder(tmp_path, make_job()).finish("failed", f"the feeder federate failed: {MARKUP}")
    page = show(tmp_path)
    assert page.inner_text("#verdict h2") == "Failed"
    assert MARKUP in page.inner_text("#verdict p")


def drawn_peaks(page, plot):
    """The highest magnitude of each line that is shown, and its time."""
    return page.evaluate(
        """plot => document.getElementById(plot).calcdata.filter(points => points[0].trace.legendgroup)
        .filter(points => points[0].trace.visible === true)
        .map(points => points.reduce((a, b) => Math.abs(b.y) > Math.abs(a.y) ? b : a)).map(top => [top.y, top.x])""",
        plot,
    )


def test_a_transient_run_shows_each_units_waveforms_around_each_event(tmp_path, show):
    note = "for transients, the feeder's 900 nodes are reduced to the 3 of these buses: <b>1</b>"
    events = [(400_000, "fault", "<b>x</b>"), (1_000_000, "trip", "b")]
    spikes = [(402_500, "b:i_c_amps", -39.3), (401_000, f"{MARKUP}:v_b_volts", 5091.0)]
    spans_us = [(366_700, 450_000), (966_700, 1_050_000)]
    write_waves(tmp_path, spans_us, (MARKUP, "b"), events=events, spikes=spikes, notes=(note,))
    page = show(tmp_path)
    assert page.inner_text("header p").endswith("(EMT)")
    assert note in page.inner_text("#run")
    assert page.locator("#waveforms h3").all_text_contents() == ["At 0.4 s: fault <b>x</b>", "At 1 s: trip b"]
    # 100 kVA at 2,400 V is a peak of 19.64 A, and of 3,394 V.
    first, second = (row.locator("td").all_text_contents() for row in page.locator("#waveforms tbody tr").all())
    assert (first[:4], second[4:]) == ([MARKUP, "5,091.0", "1.50", "0.4010"], ["39.3", "2.00", "0.4025"])

    assert drawn_peaks(page, "wave-1")[5] == pytest.approx([-39.3, 2.5]), "the unit with the highest current is first"
    page.locator("#wave-1 .updatemenu-header").click()
    page.locator("#wave-1 .updatemenu-dropdown-button", has_text=MARKUP).click()
    page.wait_for_function("document.getElementById('wave-1').calcdata[0][0].trace.visible === true")
    peaks = drawn_peaks(page, "wave-1")
    assert (len(peaks), peaks[1]) == (6, pytest.approx([5091, 1]))
    assert page.locator("main b").count() == 0


def test_waveforms_beyond_the_pages_room_are_thinned_and_keep_their_peaks(tmp_path, show, monkeypatch):
    monkeypatch.setattr(wave_plots, "MAX_NUMBERS", 24_000)
    monkeypatch.setattr(wave_plots, "MAX_WINDOWS", 2)
    spikes = [(1_187_300, "u11:i_b_amps", 99.0), (600_100, "u3:v_a_volts", -7000.0)]
    spans_us = [(0, 100_000), (566_700, 700_000), (966_700, 1_200_000)]
    write_waves(tmp_path, spans_us, [f"u{unit}" for unit in range(12)], spikes=spikes)
    page = show(tmp_path)
    assert page.eval_on_selector_all("#waveforms .plot", "plots => plots.map(plot => plot.id)") == ["wave-2", "wave-3"]
    assert "Of 3 windows, the 2 with" in page.inner_text("#waveforms")
    assert drawn_peaks(page, "wave-3")[4] == pytest.approx([99, 187.3])
    assert page.locator("#waveforms tbody tr").nth(3).locator("td").nth(1).inner_text() == "7,000.0"
    # In base64, a number of four bytes takes 5.3. The rest is each line's style.
    assert sum(map(len, page.locator("#waveforms script").all_text_contents())) < 24_000 * 5.4 + 120 * 400
