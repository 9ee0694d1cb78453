"""The devices that are compiled apart from the units' step: see `koopgrid.compiled.objects`."""

from koopgrid.compiled.objects import Library

DEVICES = Library("koopgrid.devices.program")
