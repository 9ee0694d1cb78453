"""The repeated `--controller` option."""

from collections.abc import Sequence
from pathlib import Path


def named_kinds(controllers: Sequence[str]) -> tuple[list[str], list[str]]:
    """The kinds as a job spells them, and their problems."""
    from ...controller.kinds import check

    kinds = []
    for controller in controllers:
        file, colon, name = controller.rpartition(":")
        if file.lower().endswith(".py"):
            kinds.append(f"{Path(file).absolute().as_posix()}:{name}")
        else:
            kinds.append(controller if colon else controller.lower())
    problems = [problem for kind in kinds for problem in check(kind, {})]
    from_here = (problem.replace("relative to the scenario", "relative to this folder") for problem in problems)
    return kinds, [problem.replace("controller.kind", "--controller", 1) for problem in from_here]
