"""Rows on their way from a run in process to its folder."""

from support.common import Recording

from koopgrid.study.running import batching_sink


def test_little_is_held_back_however_quick_the_run(monkeypatch):
    monkeypatch.setattr(batching_sink, "_HOLD_S", 1e9)
    folder, rows = Recording(), [f"{n:099}\n" for n in range(5000)]
    sink = batching_sink.BatchingSink(folder)
    for row in rows:
        sink.write("ders.csv", row)
    batches = folder.files["ders.csv"]
    assert len(batches) < 20 and "".join(batches).count("\n") > 4400
    sink.close()
    assert "".join(batches) == "".join(rows)
