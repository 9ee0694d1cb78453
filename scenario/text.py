"""The one place where users' files become text, however their editor saved them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from .errors import BadInput

_BLOCK = 1 << 20
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
"""No editor writes these. Beside a NUL they mark a binary file; a NUL alone is an exporter's padding."""
# The five bytes that cp1252 leaves out keep their Latin-1 codes, so names that differ stay different.
_CP1252 = {byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(128, 256)}


def read_text(path: Path, limit_mb: float) -> str:
    """The file with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or cp1252."""
    return "".join(text_blocks(path, limit_mb))


def text_blocks(path: Path, limit_mb: float) -> Iterator[str]:
    """The same text in pieces, for a file that is too large to hold."""
    encoding = _encoding(first_bytes(path, limit_mb))
    try:
        with path.open(encoding=encoding, errors="koopgrid-cp1252" if encoding == "utf-8" else "strict") as file:
            while block := file.read(_BLOCK):
                if "\0" in block and _CONTROL.search(block):
                    raise BadInput(f"{path}: this is not a text file; save it as plain text, in UTF-8")
                text, end, _ = block.partition("\x1a")  # Ctrl-Z is the end-of-file mark of DOS editors.
                yield text.replace("\ufeff", "").replace("\0", " ")
                if end:
                    return
    except UnicodeError as error:
        raise BadInput(f"{path}: cannot be read as text; save it as UTF-8") from error
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror})") from error


def first_bytes(path: Path, limit_mb: float) -> bytes:
    """Enough to tell a file's kind. Raises BadInput unless it is there, can be read, and is within the limit."""
    try:
        if not path.is_file():
            raise BadInput(f"{path}: " + ("this is not a file" if path.exists() else "no such file"))
        if path.stat().st_size > limit_mb * 1e6:
            raise BadInput(f"{path}: larger than the limit of {limit_mb:g} MB for this kind of file")
        with path.open("rb") as file:
            return file.read(400)
    except (OSError, ValueError) as error:
        raise BadInput(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from error


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    odd, even = head[1::2].count(0), head[::2].count(0)
    if abs(odd - even) > len(head) // 4:  # UTF-16 with no mark: every other byte of Latin text is zero
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that one cp1252 letter pasted into a UTF-8 file does not garble the other names in it."""
    assert isinstance(error, UnicodeDecodeError)
    return _CP1252[error.object[error.start]], error.start + 1


codecs.register_error("koopgrid-cp1252", _as_cp1252)
