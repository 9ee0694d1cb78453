"""The OpenDSS engine."""

import sys

from ..scenario.errors import BadInput
from .script import Script

_hide = "pandas" not in sys.modules
if _hide:
    sys.modules["pandas"] = None  # type: ignore
try:
    import opendssdirect
    from opendssdirect import DSSException as EngineError
    from opendssdirect.OpenDSSDirect import OpenDSSDirect as Engine
finally:
    if _hide:
        del sys.modules["pandas"]

__all__ = ["Engine", "EngineError", "load"]


def load(script: Script) -> Engine:
    engine = opendssdirect.dss.NewContext()
    engine.Text.Command(f"Set DefaultBaseFrequency={script.hz}")
    for command, origin in zip(script.commands, script.origins, strict=True):
        try:
            engine.Text.Command(command)
        except EngineError as error:
            raise BadInput(f"{origin}: {error}") from error
    engine.Text.Command("Set MaxIterations=100 MaxControlIter=200")
    return engine
