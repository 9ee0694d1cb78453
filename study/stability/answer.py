"""What `koopgrid modes` found, and its words for the terminal and the head of the page."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..assessment.growing_modes import growth, remedy, who
from ..assessment.verdict import Verdict
from .approach import Mode
from .locus import Point, locus_lines
from .question import Question
from .spectrum import Spectrum, instant_s

SECONDARY = "The secondary controller is not in the modes: its set-points are held"


@dataclass
class Answer:
    question: Question
    spectrum: Spectrum
    hidden: Mode | None
    """A mode that grows only with line dynamics, when the fidelity leaves them out."""
    points: list[Point] = field(default_factory=list)

    @property
    def at_s(self) -> float:
        return instant_s(self.question.job, self.question.at_s)

    @property
    def fidelity(self) -> str:
        return self.question.job.scenario.simulation.fidelity

    def headline(self) -> Verdict:
        worst, when = self.spectrum.worst, f"at {self.at_s:g} s"
        if worst and worst.grows:
            return Verdict(f"Unstable {when}", self._growing(worst))
        if not worst or self.spectrum.cause:
            return Verdict(f"{'Not all' if worst else 'No'} modes {when}", self.spectrum.cause or "")
        if self.hidden:
            return Verdict(f"Stable {when} only in phasors", f"with line dynamics, {self._growing(self.hidden)}")
        least = f"is at {worst.f_hz:.4g} Hz, with {worst.damping_pct:.3g} % damping" if worst.f_hz else "does not swing"
        return Verdict(f"Stable {when}", f"the least damped of {len(self.spectrum.modes)} modes {least}")

    def findings(self) -> Iterator[str]:
        """What follows from the headline, and from the locus."""
        worst = self.hidden or self.spectrum.worst
        if worst and worst.grows:
            yield f"Likely remedy: {remedy(worst.participants, self.question.job.scenario.der)}"
            if self.spectrum.cause:
                yield f"Modes are missing: {self.spectrum.cause}"
        if self.question.axis:
            yield from locus_lines(self.question.axis.key, self.points)

    def scope(self) -> Iterator[str]:
        """What the modes leave out."""
        if self.fidelity == "phasor":
            yield "These are the phasor model's modes; for line dynamics and inner loops, --set simulation.fidelity=emt"
        yield SECONDARY

    def _growing(self, mode: Mode) -> str:
        ders = self.question.job.scenario.der
        return f"there is {growth(mode.real_per_s, mode.f_hz)}, in {who(mode.participants, ders)}"
