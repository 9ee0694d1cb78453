"""A folder of results that is written as a run goes."""

import contextlib
import io
import json
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...scenario.errors import RunFailed
from .faults import cannot_write
from .folder_lock import FolderLock
from .summary_file import SUMMARY, write_summary

_RESERVE_BYTES = 32768
"""Blank space at the end of the first summary: room to record the cause when the disk has filled."""


class GrowingFolder:
    """A sink that owns a folder until `release`. Its first summary stays if the run is killed."""

    def __init__(self, path: str | Path, summary: dict[str, Any], files: Iterable[str]) -> None:
        self.path, self.summary = Path(path), summary
        self._lock = FolderLock(self.path)
        self.moved_to = self._lock.moved_to
        """Where the earlier results went, if there were any."""
        self._names = set(files)
        self._open: dict[str, io.FileIO] = {}
        self._guard = threading.Lock()
        self._closed = False
        try:
            self._write_first_summary()
        except RunFailed:
            self.release()
            raise

    def write(self, file: str, text: str) -> None:
        """Append whole lines. Nothing is buffered, so a killed run keeps every row. Once closed, it does nothing."""
        data = text.encode("utf-8", "replace")
        with self._guard:
            if self._closed:
                return
            try:
                stream = self._open.get(file) or self._start(file)
                while data:
                    data = data[stream.write(data) :]
            except OSError as error:
                raise cannot_write(self.path / file, error) from error

    def write_summary(self, changes: dict[str, Any] | None = None) -> dict[str, Any]:
        self.summary = write_summary(self.path, self.summary | (changes or {}), self._names)
        return self.summary

    def write_summary_in_place(self) -> None:
        """Over the first one, which takes no more of a full disk."""
        with contextlib.suppress(OSError), (self.path / SUMMARY).open("r+b") as file:
            file.write(json.dumps(self.summary, indent=2, default=str).encode("ascii") + b"\n")
            file.truncate()

    def close_files(self) -> None:
        with self._guard:
            self._closed = True
            for stream in self._open.values():
                with contextlib.suppress(OSError):
                    stream.close()

    def release(self) -> None:
        self.close_files()
        self._lock.release()

    def _start(self, file: str) -> io.FileIO:
        top = file.partition("/")[0]
        if top not in self._names:
            self._names.add(top)
            self._write_first_summary()
        (self.path / file).parent.mkdir(exist_ok=True)
        self._open[file] = (self.path / file).open("ab", buffering=0)
        return self._open[file]

    def _write_first_summary(self) -> None:
        self.write_summary()
        with contextlib.suppress(OSError), (self.path / SUMMARY).open("ab") as file:
            file.write(b" " * _RESERVE_BYTES)
