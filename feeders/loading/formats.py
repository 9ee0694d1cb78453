"""Models of other programs, recognised so that the user is told how to convert them."""

import contextlib
import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple


class Format(NamedTuple):
    what: str
    way: str
    content: str
    """A pattern that its start has."""
    suffixes: tuple[str, ...] = ()


_HEAD_BYTES = 2**21  # An Access database lists its tables some way in.
_MEMBERS = 20
_DITTO = "DiTTo (pip install nrel-ditto)"
_EXPORT = f"export it from CYME as ASCII network, equipment and load files, and convert those with {_DITTO}"
_OLD_DITTO = "the earlier DiTTo, in an environment of its own (pip install ditto.py)"
_ACCESS = r"\A.{0,4}Standard (?:Jet|ACE) DB"
_FORMATS = (
    Format("a CYME database", _EXPORT, _ACCESS + r".*CYM(?:NETWORK|SECTION|NODE|EQ)"),
    Format("a Synergi database", f"convert it with {_OLD_DITTO}", _ACCESS + r".*(?:InstSection|DevConductors)"),
    Format(
        "an Access database, as CYME and Synergi keep",
        f"if it is CYME's, {_EXPORT}; if it is Synergi's, convert it with {_OLD_DITTO}",
        _ACCESS,
        (".mdb", ".accdb"),
    ),
    Format("a CYME study", _EXPORT, r"<Cyme[\s>]", (".sxst", ".xst")),
    Format(
        "part of a CYME export",
        f"convert the network, equipment and load files together with {_DITTO}",
        r"^(?:CYME_VERSION|CYMDIST_VERSION|FORMAT_[A-Z]+)=",
    ),
    Format(
        "a CIM model",
        f"convert its RDF/XML file with {_DITTO}: ditto_cli convert --reader cim_iec_61968_13 --writer opendss "
        "--input FILE --output FOLDER",
        r"xmlns:\w+\s*=\s*[\"']https?://(?:iec\.ch/TC57|cim\.ucaiug\.io)/",
    ),
    Format(
        "a GridLAB-D model",
        "convert it with CIMHub (pip install --pre cimhub-gridlabd cimhub-opendss)",
        r"^[ \t]*(?:module[ \t]+\w+\s*[;{]|object[ \t]+[\w.:]+\s*\{|clock\s*\{)",
        (".glm",),
    ),
)


def foreign(path: Path) -> str | None:
    """The problem, if the file is not OpenDSS's but of a kind that is known."""
    heads, zipped = [], False
    with contextlib.suppress(OSError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        if zipped := zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                for name in archive.namelist()[:_MEMBERS]:
                    with archive.open(name) as file:
                        heads.append((Path(name), file.read(_HEAD_BYTES)))
        else:
            with path.open("rb") as file:
                heads.append((path, file.read(_HEAD_BYTES)))
    if found := next(filter(None, (_format(name, head) for name, head in heads)), None):
        verb, way = ("holds", f"unpack it, and {found.way}") if zipped else ("is", found.way)
        return (
            f"{path}: this {verb} {found.what}, and koopgrid reads OpenDSS models; {way}. Then name the master file "
            'that you get. Converters make mistakes: see "Convert a feeder" in the manual'
        )
    return f"{path}: this is a ZIP archive; unpack it, and name the OpenDSS master file" if zipped else None


def _format(name: Path, head: bytes) -> Format | None:
    text = head.replace(b"\0", b"").decode("latin-1")  # which also reads the Latin letters of UTF-16
    by_content = (each for each in _FORMATS if re.search(each.content, text, re.MULTILINE | re.DOTALL))
    by_name = (each for each in _FORMATS if name.suffix.lower() in each.suffixes)
    return next(by_content, None) or next(by_name, None)
