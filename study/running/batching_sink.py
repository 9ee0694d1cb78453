"""Result rows in batches, as a federate's process sends them, which saves a system call for each."""

import time
from collections import defaultdict

from ...federates.step import Sink

_HOLD_S = 0.2
_HOLD_CHARACTERS = 50_000
"""In that time a quick run makes megabytes, which would outgrow the processor's cache, and be lost to a kill."""


class BatchingSink:
    """Passes text on five times a second, whenever much has gathered, and at `close`."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._texts: dict[str, list[str]] = defaultdict(list)
        self._due_s, self._characters = 0.0, 0

    def write(self, file: str, text: str) -> None:
        self._texts[file].append(text)
        self._characters += len(text)
        if self._characters > _HOLD_CHARACTERS or time.monotonic() >= self._due_s:
            self.close()

    def close(self) -> None:
        self._due_s, self._characters = time.monotonic() + _HOLD_S, 0
        for file in list(self._texts):
            self._sink.write(file, "".join(self._texts.pop(file)))
