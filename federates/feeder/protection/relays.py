"""The scenario's relays on voltage and frequency."""

from .scheme import Plant, Scheme


def make_relays(plant: Plant) -> list[Scheme]:
    return []
