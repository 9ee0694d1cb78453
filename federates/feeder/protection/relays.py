"""The scenario's relays on voltage and frequency."""

from ....scenario.tables.shedding import CRITICAL
from .loss_of_mains import LossOfMainsRelay
from .scheme import Plant, Scheme
from .shedding import Shedding


def make_relays(plant: Plant) -> list[Scheme]:
    keys = plant.job.scenario.protection
    if not keys.enabled:
        return []
    # Shedding looks first, while the network still stands as it was solved.
    shedding = [Shedding(plant)] if any(group.priority > CRITICAL for group in keys.group) else []
    return [*shedding, *(LossOfMainsRelay(plant, relay) for relay in keys.loss_of_mains)]
