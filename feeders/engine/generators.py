"""Generators with `model=3`, whose reactive power the engine moves at each iteration to hold their voltage."""

from ..language.syntax import quoted
from .circuit import Engine

_HOLDS_VOLTAGE = 3


def damp_generators(engine: Engine) -> bool:
    """Shorten those moves, which can swing for ever. False if there is no such generator."""
    found = False
    for generator in engine.Generators:
        if generator.Model() == _HOLDS_VOLTAGE:
            engine.Properties.Value("pvfactor", repr(float(engine.Properties.Value("pvfactor")) / 3))
            found = True
    return found


def freeze_generators(engine: Engine) -> None:
    """Keep the reactive power that each has in the solved model. Left alone it would be a voltage regulator with no
    lag and no droop, and with a gain that was worked out for the grid and does not converge in an island."""
    edits = []
    for generator in engine.Generators:
        if generator.Model() == _HOLDS_VOLTAGE:
            level = 1.0 if engine.Properties.Value("status").lower() == "fixed" else engine.Solution.GenMult() or 1.0
            kvar = -float(engine.CktElement.TotalPowers()[1]) / level
            edits.append(f"Edit {quoted(engine.CktElement.Name())} model=1 kvar={kvar!r}")
    for edit in edits:
        engine.Text.Command(edit)
