"""Runs at the start of each Python that the tests start, since conftest.py puts this folder on the path.

Importing `helics` parses the same C header every time, in hundreds of processes, and using it the same few C types.
Here what the parsers make of them is kept on disk. `.ci/installed.py` runs without this.
"""

import os
import sys

_LONG = 10_000
"""Shorter texts are single types."""


def _kept(text, make):
    import contextlib
    import pickle
    import zlib
    from pathlib import Path

    versions = "-".join(sys.modules[name].__version__ for name in ("cffi", "pycparser"))
    file = Path(__file__).with_name("__pycache__") / f"parsed-{versions}-{zlib.crc32(text.encode()):08x}.pickle"
    with contextlib.suppress(OSError):
        return pickle.loads(file.read_bytes())
    made = make()
    with contextlib.suppress(OSError):
        file.parent.mkdir(exist_ok=True)
        (own := file.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps(made))
        own.replace(file)
    return made


def _keep_what_is_parsed():
    from cffi.cparser import Parser
    from pycparser import CParser

    declare, parse = Parser.parse, CParser.parse

    def declarations(parser, text):
        declare(parser, text)
        return {name: value for name, value in vars(parser).items() if name != "_structnode2type"}  # of this parse only

    def declare_once(self, text, **options):
        if len(text) < _LONG or self._declarations or any(options.values()):
            return declare(self, text, **options)
        return vars(self).update(_kept(text, lambda: declarations(self, text)))

    def parse_once(self, text, *more, **options):
        if len(text) >= _LONG or more or options:
            return parse(self, text, *more, **options)
        return _kept(text, lambda: parse(self, text))

    Parser.parse, CParser.parse = declare_once, parse_once


def _import_the_parser():
    """Most of that is compiling its patterns, which a process that parses nothing never uses."""
    import re

    usual = re.compile

    def compile_later(*arguments, **options):
        its_own = sys._getframe(1).f_globals["__name__"].startswith("pycparser.")
        return (Pattern if its_own else usual)(*arguments, **options)

    class Pattern:
        def __init__(self, *arguments, **options):
            self._compile = lambda: usual(*arguments, **options)

        def __getattr__(self, name):
            setattr(self, name, found := getattr(self._compile(), name))
            return found

    re.compile = compile_later
    try:
        import pycparser  # noqa: F401
    finally:
        re.compile = usual


class _Before:
    def find_spec(self, name, path=None, target=None):
        if name == "cffi.cparser":
            _import_the_parser()
        elif name == "helics._build":
            _keep_what_is_parsed()


sys.meta_path.insert(0, _Before())
