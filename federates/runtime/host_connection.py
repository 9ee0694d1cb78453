"""The connection from a federate's or the broker's process to the host, which owns the result folder.

It carries one JSON object a line. The host sends `job`, `port` (the broker's), and then `leave` or `stop`. A member
sends its `name` and the `token`, and then reports of its `phase` and time, which carry its result text. The broker's
also say where the `guests` stand. Either side takes the end of the connection for the other's death, so no process
outlives a run.
"""

import contextlib
import json
import os
import queue
import socket
import sys
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NoReturn

from . import windows

LOOPBACK = "127.0.0.1"
BROKER = "broker"
TOGETHER = "simulation"
"""The only member of a run whose federates share a process."""
HOST_VARIABLE = "KOOPGRID_HOST"
SESSION_FILE = ".koopgrid-session"
HEARTBEAT_S = 0.2
"""Also how often results reach the folder: shorter loses less to a kill, and costs the host more."""
_BATCH_CHARACTERS = 1_000_000
"""More text than this is sent without waiting for the heartbeat, so that memory stays flat."""


@dataclass(frozen=True)
class Address:
    """Where the host listens, and the secret that it asks for."""

    host: str
    port: int
    token: str

    def encode(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def decode(text: str) -> "Address":
        try:
            plain = json.loads(text)
            return Address(str(plain["host"]), int(plain["port"]), str(plain["token"]))
        except (KeyError, TypeError) as error:
            raise ValueError("not the address of a host") from error

    def ticket(self) -> str:
        """The form for a command line, which no shell needs quoted."""
        return f"{self.host}:{self.port}:{self.token}"

    @staticmethod
    def from_ticket(text: str) -> "Address":
        host, port, token = text.split(":")
        if not 0 < int(port) < 65536:
            raise ValueError("no such port")
        return Address(host, int(port), token)

    @staticmethod
    def read(session: Path) -> "Address":
        return Address.decode(session.read_text(encoding="utf-8"))


def pack(**fields: Any) -> bytes:
    return json.dumps(fields).encode() + b"\n"


class HostConnection:
    """A member's end of the connection, and its `Sink`. Raises `OSError` or `ValueError` if no host answers."""

    def __init__(self, address: Address, name: str, timeout_s: float = 30.0) -> None:
        self.now_us = 0
        self.waiting = False
        """True while it waits for others, so that a stall is not blamed on it."""
        self.before_exit: Callable[[], None] = lambda: None
        """Called when the host stops the run, or has gone."""
        self._phase = "starting"
        self._texts: deque[tuple[str, str]] = deque()
        self._characters = 0
        self._lock = threading.Lock()
        self._orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._socket = socket.create_connection((address.host, address.port), timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.own_ip: str = self._socket.getsockname()[0]
        self.host_ip: str = self._socket.getpeername()[0]
        self._socket.sendall(pack(name=name, token=address.token))
        self._lines = self._socket.makefile("rb")
        if not (line := self._lines.readline()):
            raise ValueError("it did not accept the token, which is new for each run")
        welcome = json.loads(line)
        if not isinstance(welcome, dict) or "job" not in welcome:
            raise ValueError(f"the host answered {welcome}")
        self.job_text: str = welcome["job"]
        self._socket.settimeout(None)
        for target in (self._listen, self._beat):
            threading.Thread(target=target, daemon=True).start()

    def write(self, file: str, text: str) -> None:
        self._texts.append((file, text))
        self._characters += len(text)
        if self._characters > _BATCH_CHARACTERS:
            self.report()

    def report(self, phase: str | None = None, **fields: Any) -> None:
        """Send the result text so far, and where this member stands."""
        with self._lock:
            if self._phase in ("left", "stopped"):
                return
            self._phase = phase or self._phase
            self._characters = 0
            parts = defaultdict(list)
            for _ in range(len(self._texts)):
                file, text = self._texts.popleft()
                parts[file].append(text)
            files = {file: "".join(texts) for file, texts in parts.items()}
            line = pack(phase=self._phase, now_us=self.now_us, waiting=self.waiting, files=files, **fields)
            with contextlib.suppress(OSError):  # The listener sees the same, and ends the process.
                self._socket.sendall(line)

    def expect(self, order: str) -> Any:
        """Wait for the host's next order, which must be this one."""
        return self._orders.get()[order]

    def fail(self, cause: str, *, knock_on: bool = False) -> NoReturn:
        """Stay until the host lets go: `helics run` kills the host, too, as soon as any process has failed."""
        self.report("failed", cause=cause, knock_on=knock_on)
        while True:
            time.sleep(60)

    def _beat(self) -> None:
        while True:
            time.sleep(HEARTBEAT_S)
            self.report()

    def _listen(self) -> None:
        cause = "the study's host process has gone"
        with contextlib.suppress(OSError, ValueError):
            for line in self._lines:
                order = json.loads(line)
                if "stop" in order:
                    cause = order["stop"]
                    self.before_exit()
                    self.report("stopped")
                else:
                    self._orders.put(order)
        if self._phase != "left":
            self.before_exit()
            with contextlib.suppress(OSError, ValueError):
                print(f"stopped: {cause}", file=sys.stderr, flush=True)
            # The main thread may be anywhere, even stuck inside HELICS.
            windows.terminate(1)
            os._exit(1)
