"""The servers and their station, in a thread of their own, so that no client can hold up the simulation."""

import asyncio
import collections
import contextlib
import importlib
import importlib.util
import ipaddress
import os
import socket
import threading
from collections.abc import Callable, Iterator

from ..scenario.errors import RunFailed
from ..scenario.tables.dms import PORT_KEYS, Dms, ports
from .server import Server
from .station import Station

_SERVERS = {
    "dnp3": ("dnp3", "Dnp3Server", {"py1815": "py1815"}),
    "modbus": ("sunspec", "SunSpecServer", {"pymodbus": "pymodbus", "sunspec2": "pysunspec2"}),
    "c37118": ("c37118", "C37118Server", {}),
}
"""Each protocol's module and class, and the libraries that it needs, as imported and as installed."""
_BACKLOG = 1000
_PATIENCE_S = 30


def problems(settings: Dms) -> Iterator[str]:
    """Why these settings cannot be served on this machine now."""
    if not ports(settings):
        yield (
            "dms: no protocol has a port, so there is nothing to serve; set dnp3_port, modbus_port or c37118_port in "
            "the [dms] table, or add --set dms.dnp3_port=20000"
        )
    family = socket.AF_INET6 if ipaddress.ip_address(settings.host).version == 6 else socket.AF_INET
    try:
        socket.create_server((settings.host, 0), family=family).close()
    except OSError as error:
        yield f"dms.host: cannot listen on {settings.host} ({_why(error)}); give an address of this machine"
        return
    for protocol, port in ports(settings).items():
        key, libraries = f"dms.{PORT_KEYS[protocol]}", _SERVERS[protocol][2]
        if missing := [name for module, name in libraries.items() if not importlib.util.find_spec(module)]:
            yield f'{key}: this protocol needs {" and ".join(missing)}; in the checkout, run: pip install -e ".[dms]"'
        try:
            socket.create_server((settings.host, port), family=family).close()
        except OSError as error:
            yield _cannot_listen(protocol, settings, error)


class Service:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._servers: dict[str, Server] = {}
        for protocol in ports(station.settings):
            module, name, _ = _SERVERS[protocol]
            self._servers[protocol] = getattr(importlib.import_module(f".{module}.server", __package__), name)()
        self._posted: collections.deque[Callable[[], None]] = collections.deque(maxlen=_BACKLOG)
        self._awake = False
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="servers", daemon=True)

    def start(self) -> dict[str, int]:
        """Each protocol's port, once all accept connections."""
        self._thread.start()
        station, bound = self._station, {}
        for protocol, server in self._servers.items():
            starting = asyncio.run_coroutine_threadsafe(server.start(station, station.settings), self._loop)
            try:
                bound[protocol] = starting.result(_PATIENCE_S)
            except OSError as error:
                raise RunFailed(_cannot_listen(protocol, station.settings, error)) from error
        return bound

    def post(self, work: Callable[[], None]) -> None:
        """Have the servers' thread do this. If it falls far behind, the oldest work is dropped."""
        self._posted.append(work)
        if not self._awake:
            self._awake = True
            self._loop.call_soon_threadsafe(self._work)

    def stop(self) -> None:
        async def finish() -> None:
            while self._posted:
                await asyncio.sleep(0)
            await asyncio.gather(*(server.stop() for server in self._servers.values()))

        with contextlib.suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(finish(), self._loop).result(2)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(2)
        if not self._thread.is_alive():
            self._loop.close()

    def _work(self) -> None:
        """One piece at a time, so that clients get their turn while a backlog clears."""
        self._awake = False
        if self._posted:
            work = self._posted.popleft()
            if self._posted:
                self._awake = True
                self._loop.call_soon(self._work)
            work()


def _cannot_listen(protocol: str, settings: Dms, error: OSError) -> str:
    where = f"port {ports(settings)[protocol]} of {settings.host}"
    return f"dms.{PORT_KEYS[protocol]}: cannot listen on {where} ({_why(error)}); choose another, or 0 for a free one"


def _why(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
