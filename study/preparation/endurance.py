"""How long an island's stores last at best: with no losses, and with fuel burnt only when the batteries are empty."""

from ...feeders.planning.balance import Balance
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Battery, Engine


class Endurance:
    """An island's batteries are taken as one store, and its tanks as another."""

    def __init__(self, scenario: Scenario) -> None:
        self._kwh = {der.name: der.kwh for der in scenario.der if isinstance(der, Battery) and der.kwh}
        self._litres = {der.name: der.fuel_l for der in scenario.der if isinstance(der, Engine) and der.fuel_l}
        self._shares = {der.name: der.soc_pct / 100 if isinstance(der, Battery) else 1.0 for der in scenario.der}

    def draw(self, island: Balance) -> None:
        """Through its stage."""
        hours = (island.stage.to_s - island.stage.from_s) / 3600
        engines = [der for der in island.units if isinstance(der, Engine)]
        short_kwh = self._take(self._kwh, island, island.need.real * hours)
        if engines:
            idle_l = hours * sum(der.fuel_l_per_h(0.0) for der in engines)
            self._take(self._litres, island, idle_l + short_kwh * min(der.fuel_slope_l_per_kwh for der in engines))

    def has_room(self, island: Balance) -> bool:
        return any(self._shares[der.name] < 1 for der in island.units if der.name in self._kwh)

    def is_spent(self, island: Balance) -> bool:
        """Whether all its firm units have stores, and nothing is left in them."""
        return all(der.name in self._kwh | self._litres and self._shares[der.name] == 0 for der in island.firm)

    def _take(self, sizes: dict[str, float], island: Balance, wanted: float) -> float:
        """Gives what the stores lack."""
        own = {der.name: sizes[der.name] for der in island.units if der.name in sizes}
        left = sum(size * self._shares[name] for name, size in own.items()) - wanted
        if own:
            self._shares |= dict.fromkeys(own, min(max(left / sum(own.values()), 0.0), 1.0))
        return max(-left, 0.0)
