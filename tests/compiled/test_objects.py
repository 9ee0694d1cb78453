"""Compiled objects, on the controller's classes."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest

from koopgrid.controller.machine_code import LAWS
from koopgrid.controller.readings import NoiseMeter
from koopgrid.controller.regulation.ringing import RingingWatch

VALUES = np.random.default_rng(0).normal(0, 0.01, (120, 2))


@pytest.fixture(autouse=True)
def _compiled():
    LAWS.load()


def test_a_method_gives_the_same_as_plain_python():
    """A user's own controller leaves the program unloaded, and the customers' noise is then measured that way."""
    compiled, plain = (NoiseMeter(np.full(2, 1e-4), np.ones(2)) for _ in range(2))
    for values in VALUES:
        compiled.add(values)
        NoiseMeter.add(plain, values)
        assert compiled.variance.tolist() == plain.variance.tolist()
    assert "add" in vars(compiled) and "add" not in vars(plain)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_goes_its_own_way(duplicate):
    def swing(watch, steps):
        for k in steps:
            watch.update(0.03 * k, np.full(2, 0.02 * np.sin(0.2 * k)), np.zeros(2))
        return watch.factor.tolist()

    original = RingingWatch()
    before = swing(original, range(40))
    copied = duplicate(original)
    gc.collect()
    after = swing(copied, range(40, 80))
    assert original.factor.tolist() == before != after
    assert swing(original, range(40, 80)) == after


@pytest.mark.parametrize("values", [np.zeros(2, int), np.zeros((2, 1)), np.zeros(4)[::2]])
def test_an_array_that_compiled_code_would_misread_is_refused(values):
    with pytest.raises(TypeError, match="values must be a contiguous array of float64 with 1 axes"):
        NoiseMeter(np.ones(2), np.ones(2)).add(values)


def test_a_method_keeps_its_object_alive():
    meter = NoiseMeter(np.ones(2), np.ones(2))
    add, left = meter.add, weakref.ref(meter)
    del meter
    gc.collect()
    assert left() is not None
    del add
    gc.collect()
    assert left() is None
