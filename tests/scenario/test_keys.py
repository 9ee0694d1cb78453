import dataclasses

import pytest

from koopgrid.scenario.keys import Table, key


class Pump(Table):
    name: str = key("Its name.")
    kw: float = key("Its power.", default=1.0)


class Fan(Pump):
    pass


def test_tables_are_equal_when_their_class_and_every_key_are():
    pump = Pump(name="a")
    assert pump == Pump(name="a", kw=1.0)
    for other in (Pump(name="b"), Pump(name="a", kw=2.0), Fan(name="a"), ("a", 1.0)):
        assert pump != other
    assert len({pump, Pump(name="a"), Pump(name="b"), Fan(name="a")}) == 3


def test_a_table_prints_as_a_dataclass_does():
    twin = dataclasses.make_dataclass("Fan", ["name", "kw"])
    assert repr(Fan(name="it's", kw=2.5)) == repr(twin("it's", 2.5))


def test_a_table_cannot_be_changed():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Pump(name="a").kw = 2.0


@pytest.mark.parametrize(("given", "words"), [({}, "needs the key 'name'"), ({"name": "a", "kv": 1}, "no key 'kv'")])
def test_a_missing_or_unknown_key_is_refused(given, words):
    with pytest.raises(TypeError, match=words):
        Pump(**given)
