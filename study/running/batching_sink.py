"""Result rows in batches, as a federate's process sends them, which saves a system call for each."""

import time
from collections import defaultdict

from ...federates.step import Sink

_HOLD_S = 0.2


class BatchingSink:
    """Passes text on five times a second, and at `close`."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._texts: dict[str, list[str]] = defaultdict(list)
        self._due_s = 0.0

    def write(self, file: str, text: str) -> None:
        self._texts[file].append(text)
        if time.monotonic() >= self._due_s:
            self.close()

    def close(self) -> None:
        self._due_s = time.monotonic() + _HOLD_S
        for file in list(self._texts):
            self._sink.write(file, "".join(self._texts.pop(file)))
