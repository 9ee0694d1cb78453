"""What a user should know of the model's relays, reclosers and fuses before a run."""

import math
from collections import defaultdict
from collections.abc import Iterator

from ...feeders.engine.circuit import Engine
from ...feeders.engine.protective import Device
from ...feeders.network.layout import Layout
from ...feeders.network.sensors import in_units, measure, read_terminal
from ...scenario.schema import Scenario
from ...scenario.tables.events import Fault
from ..assessment.wording import names, seconds


def protection_notes(engine: Engine, layout: Layout, scenario: Scenario) -> Iterator[str]:
    """Of the model as solved, without the scenario's units."""
    if not scenario.protection.enabled:
        return
    devices, by_reason = layout.guarded.devices, defaultdict(list)
    # A study of shedding or of loss of mains needs no overcurrent device, unless it has a fault that must be cleared.
    others = scenario.protection.group or scenario.protection.loss_of_mains
    lasting = any(isinstance(event, Fault) and event.lasting for event in scenario.event)
    if not devices and not layout.guarded.idle and (lasting or not others):
        yield (
            "protection.enabled: the model has no enabled Relay, Recloser or Fuse, so nothing acts on overcurrent; "
            "add them in feeder.after"
        )
    for name, reason in layout.guarded.idle.items():
        by_reason[reason].append(name)
    for reason, idle in by_reason.items():
        yield f"protection: {names(idle)} will not act{', as' if len(idle) == 1 else '; for each,'} {reason}"
    if opened := dict.fromkeys(device.name for device in devices if _is_open(engine, device)):
        yield f"protection: the model leaves {names(opened)} open, and only an event or a DMS can close that"
    loaded = {each.name: words for each in devices if each.name not in opened and (words := _picked_up(engine, each))}
    if loaded:
        yield (
            f"protection: {names(f'{name} ({words})' for name, words in loaded.items())} would operate with no fault, "
            "in the model's own power flow; change the settings in feeder.after, or lower feeder.load_level"
        )


def _is_open(engine: Engine, device: Device) -> bool:
    if device.switched.startswith("capacitor."):  # Its control opens it too.
        return False
    engine.Circuit.SetActiveElement(device.switched)
    return engine.CktElement.IsOpen(device.terminal + 1, 0 if device.pole is None else device.pole + 1)


def _picked_up(engine: Engine, device: Device) -> str:
    volts, amps = read_terminal(engine, device)
    for stage in device.stages:
        value = measure(stage.quantity, volts, amps)
        if 1 in stage.shots and (time_s := stage.time_s(value)) < math.inf:
            pickup, after = in_units(stage, stage.levels[0]), seconds(time_s + device.delay_s)
            return f"{in_units(stage, value)} against a pickup of {pickup}, after {after}"
    return ""
