"""The model's relays, reclosers and fuses."""

from .scheme import Plant, Scheme


def make_overcurrent(plant: Plant) -> list[Scheme]:
    return []
