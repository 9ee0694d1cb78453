"""The keys of `[protection]` for the relays on voltage and frequency."""

from collections.abc import Iterator

from ..keys import Table


class IslandRelays(Table):
    def problems(self, place: str) -> Iterator[str]:
        return iter(())
