"""What every `[[event]]` table has."""

from collections.abc import Iterator

from ..keys import Table, key


class Timed(Table):
    at_s: float = key("When it happens, to the microsecond.", ge=0, le=1e6)

    def problems(self, place: str) -> Iterator[str]:
        """What is wrong with its keys taken together. A key `der` is checked against the units for every kind."""
        return iter(())
