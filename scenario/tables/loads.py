"""The `[[loads]]` tables."""

from collections.abc import Iterator

from ..keys import Table, key


class Loads(Table):
    """How some of the model's loads answer to the frequency, and to a time without supply."""

    names: tuple[str, ...] | None = key(
        'The loads, by name or by a pattern with * and ?, as ["671", "634*"]. Not set: all. A load that several '
        "tables name follows the last.",
        default=None,
        min_length=1,
        max_length=20_000,
    )
    kpf: float = key("Load damping: the % by which P rises for 1 % of frequency.", default=0.0, ge=-10, le=10)
    kqf: float = key("The % by which Q rises for 1 % of frequency.", default=0.0, ge=-10, le=10)
    cold_load_pu: float = key(
        "The multiple of its power at which a load comes back after a long time without supply.",
        default=1.0,
        ge=1,
        le=10,
    )
    cold_build_s: float = key(
        "The time constant with which that builds up while it is off. 0: at once.", default=1800.0, ge=0, le=1e6
    )
    cold_hold_s: float = key("How long the multiple holds once the load is back.", default=600.0, ge=0, le=1e6)
    cold_decay_s: float = key("The time constant with which it then decays.", default=900.0, ge=0.01, le=1e6)

    def problems(self, place: str) -> Iterator[str]:
        if self.names is None and not (self.kpf or self.kqf or self.cold_load_pu > 1):
            yield f"{place}: it changes nothing; give kpf, kqf or cold_load_pu"
