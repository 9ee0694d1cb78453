"""Keeps a short stall limit out of force until the test's fault is in place, so that a busy machine cannot trip it.

`python held_stall.py CULPRIT MARK ...` is `koopgrid ...` with the limit so held until the file MARK exists.
"""

import sys
from pathlib import Path


def held(stall, culprit, in_place):
    """The host's `stall`, asked only when `in_place()`.

    It hears of a standstill only if all but the culprit are waiting and were heard just now.
    """
    from support.common import PATIENCE_S

    before_s = 0.0

    def judge(members, idle_s, timeout_s):
        nonlocal before_s
        assert idle_s < PATIENCE_S, f"the run hangs: {list(members)}"
        before_s = min(before_s, idle_s) if in_place() else idle_s
        others = [member for member in members if member.name != culprit]
        if in_place() and all(member.waiting and member.silent_s < timeout_s / 2 for member in others):
            return stall(members, idle_s - before_s, timeout_s)
        return stall(members, 0.0, timeout_s) if in_place() else None

    return judge


def command(culprit, mark):
    return [sys.executable, "-P", __file__, culprit, str(mark)]


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    from koopgrid.study.cli import main
    from koopgrid.study.running import host

    host.stall = held(host.stall, sys.argv.pop(1), Path(sys.argv.pop(1)).exists)
    main()
