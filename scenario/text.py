"""The one place where users' files become text, however their editor saved them."""

import codecs
from pathlib import Path

from .errors import BadInput

# The five bytes that cp1252 leaves out keep their Latin-1 codes, so names that differ stay different.
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(128, 256)}


def read_text(path: Path, limit_mb: float) -> str:
    """The file with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or cp1252."""
    try:
        if not path.is_file():
            raise BadInput(f"{path}: " + ("this is not a file" if path.exists() else "no such file"))
        if path.stat().st_size > limit_mb * 1e6:
            raise BadInput(f"{path}: larger than the limit of {limit_mb:g} MB for this kind of file")
        text = _decode(path.read_bytes())
    except UnicodeError as error:
        raise BadInput(f"{path}: cannot be read as text; save it as UTF-8") from error
    except (OSError, ValueError) as error:
        raise BadInput(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from error
    if "\0" in text:
        raise BadInput(f"{path}: this is not a text file; save it as plain text, in UTF-8")
    # Ctrl-Z is the end-of-file mark of DOS editors.
    return text.partition("\x1a")[0].replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    head = data[:400]
    if head.count(0) > len(head) // 4:  # UTF-16 with no mark: every other byte of Latin text is zero
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Byte by byte, so that one cp1252 letter pasted into a UTF-8 file does not garble the other names in it.
        return data.decode("utf-8", errors="surrogateescape").translate(_CP1252)
