"""The page of `koopgrid control`'s keys, from their schema."""

from koopgrid.scenario.reading.json_schema import table_schema
from koopgrid.scenario.tables.control import Control

from . import NOTICE
from .scenario import section

HEAD = f"""\
# Control keys

{NOTICE.format("the config's schema")}

The TOML file of [`koopgrid control`](../how-to/other-plant.md) lists the units of one island. Each needs its four
measurements, and a name for P* and for Q*: as a set-point, as a change, or both.

- The controller is that of a study, and its `[controller]` table is [a scenario's](scenario.md#controller). `voltage`
  cannot be `"customers"`, and a change of voltage reference from a class of your own is not sent.
- Its period is `--period`, or else that of `--config`, or else `controller.period_s`. At each it takes what was sent
  before, and publishes every command, so a plant that takes changes must read each one.
- A set-point stays within the unit's limits. A unit that has been silent for 0.3 s is taken to stand where it was.
- Types, units, the connection and faults are [as for a joined study](bridge.md). A measurement that never comes fails
  the run.
- The result folder has `controller.csv`, `commands.csv` and `events.csv` [as a study's](results.md#the-others),
  `control.toml` with every default, and `received.csv` with the values that were refused. `summary.json` has `status`,
  `cause`, `end_s`, the last values of the `units`, and the counts of any `refusals`.

## Top level
"""


def page() -> str:
    schema = table_schema(Control)
    del schema["properties"]["controller"]
    return "\n".join([HEAD, *section("", schema)])
