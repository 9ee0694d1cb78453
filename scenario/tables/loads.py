"""The `[[loads]]` tables."""

from collections.abc import Iterator

from ..keys import Table


class Loads(Table):
    """How some of the model's loads answer to the frequency, and to a time without supply."""

    def problems(self, place: str) -> Iterator[str]:
        return iter(())
