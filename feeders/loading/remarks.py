"""What the loader has to say about a model: problems that stop it, and brief notes that do not."""

from ...scenario.errors import BadInput
from ..language.policy import MAX_PROBLEMS


class Remarks:
    def __init__(self) -> None:
        self.problems: list[str] = []
        self._notes: dict[str, dict[str, None]] = {}

    def problem(self, origin: str, text: str) -> None:
        if (problem := f"{origin}: {text}") not in self.problems:
            self.problems.append(problem)
        if len(self.problems) >= MAX_PROBLEMS:
            raise BadInput(*self.problems, f"stopped reading the model after {MAX_PROBLEMS} problems")

    def note(self, topic: str, example: str = "") -> None:
        """Notes on one topic share a line."""
        self._notes.setdefault(topic, {})[example[:100]] = None

    def idle_no_number(self, origin: str) -> None:
        self.note("a shape that this study does not use has a value that is no finite number", brief(origin))

    def skipped(self, what: str) -> None:
        self.note("skipped what only serves output or other kinds of study", what)

    def notes(self) -> tuple[str, ...]:
        lines = []
        for topic, examples in self._notes.items():
            named = [example for example in examples if example]
            more = f" and {len(named) - 5} more" if len(named) > 5 else ""
            lines.append(f"{topic}: {', '.join(named[:5])}{more}" if named else topic)
        return tuple(lines)


def brief(origin: str) -> str:
    """An origin without its folder."""
    return origin.replace("\\", "/").rpartition("/")[2]
