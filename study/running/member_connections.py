"""The host's end of the members' connections (see `HostConnection`), gathered into one queue."""

import contextlib
import json
import queue
import secrets
import socket
import threading
from collections.abc import Collection
from typing import Any

from ...federates.runtime.host_connection import LOOPBACK, Address, pack

Report = dict[str, Any]


class MemberConnections:
    def __init__(self, names: Collection[str], job_text: str, ip: str = LOOPBACK) -> None:
        self.reports: queue.Queue[tuple[str, Report | None]] = queue.Queue(maxsize=64)
        """Each member's reports, and None when it hangs up. Bounded, so that a slow disk holds the run back."""
        self._names = names
        self._welcome = pack(job=job_text)
        self._sockets: dict[str, socket.socket] = {}
        self._closed = False
        self._listener = socket.create_server((ip, 0))
        self.address = Address(ip, self._listener.getsockname()[1], secrets.token_hex(16))
        threading.Thread(target=self._accept, daemon=True).start()

    def tell(self, name: str, **order: Any) -> None:
        with contextlib.suppress(OSError):  # Its reader reports the broken connection.
            self._sockets[name].sendall(pack(**order))

    def post(self, name: str, report: Report | None) -> None:
        while not self._closed:
            with contextlib.suppress(queue.Full):
                return self.reports.put((name, report), timeout=0.2)

    def close(self) -> None:
        self._closed = True
        for connection in (self._listener, *self._sockets.values()):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)  # Closing alone does not wake a thread that reads it.
            connection.close()

    def _accept(self) -> None:
        while not self._closed:
            with contextlib.suppress(OSError):
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        name = None
        with contextlib.suppress(OSError, ValueError), connection, connection.makefile("rb") as lines:
            connection.settimeout(5)
            name = self._admit(connection, json.loads(lines.readline(1000)))
            if name is None:
                return
            connection.settimeout(None)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(self._welcome)
            self.post(name, {"phase": "starting"})
            for line in lines:
                self.post(name, json.loads(line))
        if name is not None:
            self.post(name, None)

    def _admit(self, connection: socket.socket, hello: Any) -> str | None:
        if not isinstance(hello, dict):
            return None
        if self._closed or not secrets.compare_digest(ascii(hello.get("token")), ascii(self.address.token)):
            return None
        name = str(hello.get("name"))
        if name not in self._names or self._sockets.setdefault(name, connection) is not connection:
            connection.sendall(pack(refused=f'this run has no vacancy for "{name}"'))
            return None
        return name
