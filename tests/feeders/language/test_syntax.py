from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from koopgrid.feeders.engine.context import new_engine
from koopgrid.feeders.language import syntax


def test_lines_split_as_the_engine_splits_them():
    parser = new_engine().Parser

    @settings(
        derandomize=True, max_examples=400, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
    )
    @given(st.lists(st.sampled_from([*"ab1 \t,=!/()[]\"'{}", "a=", " b", "//", " c=(1 2)"]), max_size=12).map("".join))
    def check(line):
        line = line.strip(" \t")
        parser.CmdString(line)
        theirs = []
        while (name := parser.NextParam(), value := parser.StrValue())[1]:
            theirs.append((name, value))
        assert [(name, syntax.unquoted(value)) for name, value in syntax.split(line)[0]] == theirs

    check()
