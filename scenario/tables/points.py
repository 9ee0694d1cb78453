"""The tables that name points: `[[publish]]`, `[[subscribe]]` and `[[record]]`."""

from ..keys import Table, key

DEFAULT_NAME = "koopgrid"
"""What `{name}` stands for, unless `--name` is given."""
_PATTERN = 'A point, as "bess680.f_hz", or a pattern with `*` and `?`, as "bess*.p_kw".'
_NAME = "Its global HELICS name. `{name}` in it stands for the federate's name, and `{point}` for the point's."


class Publish(Table):
    """A point that other federates can subscribe to."""

    point: str = key(_PATTERN, min_length=1, max_length=200)
    name: str = key(_NAME, default="{name}/{point}", min_length=1, max_length=200)
    unit: str | None = key("The unit to publish it in. Not set: the point's own.", default=None, max_length=20)


class Subscribe(Table):
    """A point that follows another federate's publication."""

    point: str = key('A point that can be written, as "grid.v_pu".', min_length=1, max_length=200)
    name: str = key(_NAME, default="{name}/{point}", min_length=1, max_length=200)
    unit: str | None = key("The sender's unit, in place of any that it declares.", default=None, max_length=20)
    required: bool = key("Whether a name that nobody publishes stops the start.", default=True)


class Record(Table):
    """A point that goes into `values.csv`."""

    point: str = key(_PATTERN, min_length=1, max_length=200)
