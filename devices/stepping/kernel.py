"""The units' compiled step, at either fidelity."""

from typing import Any

from koopgrid.compiled.kernel import Kernel

from ...scenario.errors import RunFailed


class UnitsKernel(Kernel):
    def __init__(self, package: str = "stepping") -> None:
        super().__init__(f"koopgrid.devices.{package}.compiler")

    def advance(self, arrays: tuple[Any, ...]) -> None:
        self.bind(arrays)
        self.repeat()

    def repeat(self) -> None:
        """On the arrays that were last bound."""
        if not self.again():
            raise RunFailed("the converters' step met a number that it cannot work with; check their gains and limits")
