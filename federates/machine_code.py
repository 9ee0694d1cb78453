"""What the federates do for each unit or PMU in every period is compiled: see `koopgrid.compiled.objects`."""

from koopgrid.compiled.objects import Library

FEDERATES = Library("koopgrid.federates.program")
