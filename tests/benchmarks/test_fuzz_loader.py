"""A short run of the loader's fuzz, and that its harness sees each kind of fault."""

import importlib
from collections import Counter

import pytest
from support import faulty_loader
from support.common import ROOT


@pytest.fixture
def fuzzing(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("fuzzing.mutations"), importlib.import_module("fuzzing.harness")


def test_damaged_models_load_or_are_refused(fuzzing):
    mutations, harness = fuzzing
    damaged = [mutations.mutated(seed=1, number=n) for n in range(40)]
    assert damaged[7] == mutations.mutated(seed=1, number=7)
    sound = len(mutations.SOUND)
    results = list(harness.results([*mutations.SOUND, *damaged]))
    assert results[:sound] == [harness.Result("loaded")] * sound
    assert [result for result in results if result.kind in harness.FAULTS] == []
    counts = Counter(result.kind for result in results[sound:])
    assert min(counts["loaded"], counts["refused"]) >= 10


def test_the_harness_sees_a_traceback_a_crash_and_a_hang(fuzzing):
    mutations, harness = fuzzing

    def kinds(*names, **keys):
        models = [mutations.Model({name: b""}, "Line.l", "b") for name in names]
        return [result.kind for result in harness.results(models, faulty_loader.check, **keys)]

    assert kinds("raises", "crashes", "loads") == ["traceback", "crash", "loaded"]
    assert kinds("hangs", patience_s=0.1) == ["hang"]
