"""The HELICS config of a federate on somebody else's broker, from the user's flags and file. It imports no HELICS."""

import json
import math
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ....scenario.errors import BadInput, suggest
from ....scenario.tables.points import DEFAULT_NAME
from ....scenario.text import read_text
from ..host_connection import LOOPBACK
from .free_ports import free_port
from .greeting import NO_GREETING

CORES = ("zmq", "zmq_ss", "tcp", "tcp_ss", "udp", "ipc", "mpi")
TIMEOUT_S = 5.0
_TCP_BYTES = 1 << 20
"""Our buffer on the tcp core. It clears all of it at every read, so more would slow each step."""
_FIXED_BYTES = 10_000
"""That of the cores on which it cannot be set."""
_TCP_PORT = 24160
"""HELICS's default, for a broker and for `helics_broker_server`."""
_RESERVED_NAMES = ("root", "federation", "broker", "global", "core", "parent", "rootbroker", "federate")
"""HELICS's queries give these a meaning."""
_BROKER_KEYS = ("broker", "brokeraddress", "brokerport", "port")
_BROKER_OPTION = re.compile(r"--(?:broker_?(?:address|port)?|port)[= ]+(\S+)", re.IGNORECASE)
_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
"""HELICS allows them in JSON."""


@dataclass(frozen=True)
class JoinFlags:
    """Each that is set takes the place of the same in the `config` file."""

    name: str | None = None
    broker: str | None = None
    core: str | None = None
    period_s: float | None = None
    config: Path | None = None
    timeout_s: float = TIMEOUT_S


class JoinConfig:
    """Raises `BadInput`. HELICS ignores case and underscores in its keys, and so does this."""

    def __init__(self, flags: JoinFlags) -> None:
        self._flags, self.timeout_s = flags, flags.timeout_s
        self._options = _read(flags.config) if flags.config else {}
        self.name = str(self._get("name") or DEFAULT_NAME) if flags.name is None else flags.name
        core = flags.core or self._get("coretype") or self._get("core") or os.environ.get("HELICS_CORE_TYPE") or "zmq"
        self.core = str(core).lower().replace("default", "zmq").replace("ss", "_ss").replace("__", "_")
        self._init = str(self._get("coreinitstring", "coreinit") or os.environ.get("HELICS_CORE_INIT_STRING", ""))
        if problems := self._problems():
            raise BadInput(*problems)

    @property
    def where(self) -> str:
        """The broker's address, for messages."""
        given = [str(value) for key in _BROKER_KEYS if (value := self._get(key))]
        given += _BROKER_OPTION.findall(self._init)
        given += filter(None, map(os.environ.get, ("HELICS_BROKER_ADDRESS", "HELICS_BROKER_PORT")))
        usual = {"zmq": ":23404", "tcp": f":{_TCP_PORT}"}.get(self.core, "")
        return self._flags.broker or ":".join(given) or f"127.0.0.1{usual}"

    @property
    def room_bytes(self) -> int | None:
        """For one message, where there is a limit."""
        if self.core != "tcp":
            return None if self.core.startswith("zmq") else _FIXED_BYTES
        own = re.search(r"--max_?size[= ]+(\d+)", self._init, re.IGNORECASE)
        return int(own[1]) if own else _TCP_BYTES

    def options(self) -> dict[str, Any]:
        """For one attempt to connect."""
        ours: dict[str, Any] = {"name": self.name, "coreType": self.core, "uninterruptible": True}
        dropped, init = ["name", "coretype", "core", "uninterruptible", "interruptible"], self._init
        if self._flags.period_s:
            ours["period"] = self._flags.period_s
            dropped.append("period")
        if self._flags.broker:
            init = _BROKER_OPTION.sub("", init)
            init += f" --broker_address={self._flags.broker}"
            dropped += _BROKER_KEYS
        init += self._listening(init)
        if self.room_bytes == _TCP_BYTES:
            init += f" --maxsize={_TCP_BYTES}"
        if not any("log" in key.lower() for key in self._options) and "log" not in init:
            ours["log_level"] = "no_print"  # Its errors reach the user in our own words.
            init += " --consoleloglevel=no_print"
        dropped += ["coreinitstring", "coreinit"]
        kept = {key: value for key, value in self._options.items() if _plain(key) not in dropped}
        return kept | ours | ({"coreInitString": init.strip()} if init.strip() else {})  # An empty one crashes HELICS.

    def _listening(self, init: str) -> str:
        """Options for where our core listens, if the broker is on this machine and the user has chosen nothing."""
        chosen = re.sub(r"[_-]", "", " ".join([init, *self._options])).lower()
        here = re.match(r"(\w+://)?(127\.0\.0\.1|localhost|\d+$)", self.where)
        if (
            not here
            or self.core not in ("zmq", "tcp", "udp")
            or re.search(r"interface|external|ipv[46]|\ball\b", chosen)
        ):
            return ""
        # Left to itself a core counts up from a fixed port, as the cores of other federations here do.
        port = "" if "localport" in chosen or self.core == "udp" else f" --localport={free_port(self.core)}"
        options = f" --local_interface={LOOPBACK}{port}"
        # A broker server answers the greeting with the broker to go to, so on its port the greeting stays.
        to_a_broker = set(re.findall(r"(?:^|:)(\d+)(?=:|$)", self.where)) - {str(_TCP_PORT)}
        if self.core == "tcp" and port and to_a_broker and "noack" not in chosen:
            options += f" {NO_GREETING}"
        return options

    def _get(self, *keys: str) -> Any:
        return next((value for key, value in self._options.items() if _plain(key) in keys), None)

    def _problems(self) -> list[str]:
        flags, found = self._flags, []
        if not re.fullmatch(r"\w[\w.-]{0,63}", self.name, re.ASCII) or self.name.lower() in _RESERVED_NAMES:
            found.append(f"--name: {self.name!r} will not do; choose another, of up to 64 letters, digits, -, _ and .")
        if self.core not in CORES:
            found.append(f'--core: no core type "{self.core}"{suggest(self.core, CORES)}')
        address = re.fullmatch(
            r"(?:\w+://)?(?:\w[\w.-]*|\[[\da-fA-F:]+\])(?::(\d{1,5}))?", flags.broker or "", re.ASCII
        )
        if flags.broker is not None and not (address and 0 < int(address[1] or 1) < 65536):
            found.append(f'--broker: {flags.broker!r} is not an address; write it as HOST:PORT, as "127.0.0.1:23404"')
        own = self._get("period")
        in_file = (f"--config: the period in {flags.config}", own if isinstance(own, int | float) and own else None)
        for flag, seconds in (("--period", flags.period_s), ("--timeout", flags.timeout_s), in_file):
            if seconds is not None and not (math.isfinite(seconds) and 1e-6 <= seconds <= 1e6):
                found.append(f"{flag}: {seconds:g} will not do; give a positive number of seconds, up to 1e6")
        return found


def _plain(key: str) -> str:
    return key.replace("_", "").lower()


def _read(file: Path) -> dict[str, Any]:
    text = read_text(file, 10)
    is_toml = file.suffix.lower() in (".toml", ".ini")
    try:
        document = tomllib.loads(text) if is_toml else json.loads(_COMMENT.sub(lambda found: found[1] or "", text))
    except (ValueError, RecursionError) as error:
        raise BadInput(f"--config: {file} is not valid {'TOML' if is_toml else 'JSON'}: {error}") from error
    if isinstance(document, dict) and isinstance(document.get("helics"), dict):
        document = document["helics"]
    if not isinstance(document, dict) or "federates" in document or "der" in document:
        raise BadInput(f'--config: {file} is not a federate\'s HELICS config, such as {{"coreType": "tcp"}}; give one')
    return document
