"""The real command, given too much, a folder that it may not write to, or names that look like something else."""

import csv
import os
import shutil

import pytest
from support.launched import SCRIPTS, finished
from support.plants import MODEL, OPEN, event, following, forming, write

from koopgrid import study


@pytest.mark.parametrize(
    ("units", "events", "duration_s", "comment_bytes", "words"),
    [
        (1, 0, 86_401, 0, ("duration_s", "86400")),
        (201, 0, 1, 0, ("der", "200")),
        (1, 1001, 1, 0, ("event", "1000")),
        (1, 0, 1, 1_000_000, ("scenario.toml", "limit of 1 MB")),
    ],
    ids=["duration", "units", "events", "file size"],
)
def test_past_a_limit_the_run_is_refused_in_one_line_naming_it(
    tmp_path, units, events, duration_s, comment_bytes, words
):
    file = write(tmp_path, [forming(f"unit{n}") for n in range(units)], [OPEN] * events, duration_s)
    file.write_bytes(file.read_bytes() + b"#" * comment_bytes)
    status, output = finished("koopgrid", "run", file, "--out", tmp_path / "out")
    assert status == 2 and len(output.splitlines()) == 1 and all(word in output for word in words), output
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_an_unwritable_folder_is_a_clear_error(tmp_path):
    command = [SCRIPTS / "koopgrid", "run", "ieee13", "--out", tmp_path / "out"]
    if os.geteuid() == 0:  # Root may write anywhere, unless it gives that up.
        setpriv = shutil.which("setpriv") or pytest.skip("root needs setpriv to heed permissions")
        command = [setpriv, "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]
    tmp_path.chmod(0o555)
    status, output = finished(*command)
    assert status == 2 and output.startswith(f"error: {tmp_path / 'out'}: cannot write results there (Permission"), (
        output
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:the model")
def test_names_stay_text_through_a_whole_run(tmp_path):
    bus, names = '=<i>b "2",x', ["=1+1 <b>'a'</b>", '</script><b>, "q" ! kw=9']
    frames = []
    for folder, (at, (first, second)) in {"plain": ("b", ("gfm", "gfl")), "odd": (bus, names)}.items():
        (tmp_path / folder).mkdir()
        model = MODEL.replace("bus2=b ", f"bus2='{at}' ").replace("bus1=b ", f"bus1='{at}' ")
        units = [forming(first, p_kw=400), following(second, at, p_kw=100)]
        events = [OPEN, event(0.3, "load", bus=at, kw=50), event(0.4, "trip", der=second)]
        tables = {"controller": {"kind": "koopman"}, "feeder": {"record": [at]}}
        file = write(tmp_path / folder, units, events, 0.5, model, **tables)
        if folder == "plain":
            results = study.run(file, tmp_path / folder / "out", in_process=True)
        else:
            status, output = finished("koopgrid", "run", file, "--out", tmp_path / folder / "out")
            assert status == 0, output
            results = study.open_results(tmp_path / folder / "out")
        frames.append(results.ders.drop(columns="der"))

    assert frames[1].equals(frames[0]), "OpenDSS solved another circuit"
    assert set(results.ders.der) == set(results.commands.der) == set(names) <= set(results.pmu.pmu)
    assert bus in set(results.buses.bus) and f"{bus}.1:v_pu" in results.feeder
    assert {bus, names[1]} <= set(results.events.target)
    for table in results.path.glob("*.csv"):
        rows = list(csv.reader(table.read_text(encoding="utf-8").splitlines()))
        assert len({len(row) for row in rows}) == 1, table.name
        assert not [cell for row in rows for cell in row if cell.startswith("=")], table.name
    page = (results.path / "report.html").read_text(encoding="utf-8")
    body = page[page.index("<main") : page.index("</main>")]
    assert "&lt;/script&gt;&lt;b&gt;" in body and "<b>" not in body and "<i>" not in body
