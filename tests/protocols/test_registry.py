"""A protocol is described once, and one that is half added does not get as far as a run."""

import dataclasses
import pkgutil
import subprocess
import sys
import tomllib
from importlib import import_module

import pytest
from support.common import PATIENCE_S, ROOT, cli

from koopgrid import protocols
from koopgrid.protocols.registry import PROTOCOLS, by_name
from koopgrid.protocols.server import FieldProtocol, Server
from koopgrid.scenario.tables.dms import PORT_KEYS

REGISTERED = list(PROTOCOLS.values())


def test_a_port_key_with_no_protocol_fails(monkeypatch):
    monkeypatch.setitem(PORT_KEYS, "pigeon", "pigeon_port")
    with pytest.raises(TypeError, match=r"dms\.pigeon_port has no protocol"):
        by_name(*REGISTERED)


def test_a_protocol_with_no_port_key_or_anothers_name_fails():
    with pytest.raises(TypeError, match="pigeon has no key pigeon_port"):
        by_name(*REGISTERED, dataclasses.replace(REGISTERED[0], name="pigeon"))
    with pytest.raises(TypeError, match="two protocols are named dnp3"):
        by_name(*REGISTERED, PROTOCOLS["dnp3"])


def test_a_server_that_lacks_a_method_fails_where_it_is_defined():
    with pytest.raises(TypeError, match="Pigeon is a server, so it needs stop"):

        class Pigeon(Server):
            async def start(self, station, endpoint):
                return 0


def test_a_description_that_lacks_a_part_fails():
    with pytest.raises(TypeError, match="addressing"):
        FieldProtocol(name="pigeon", title="Pigeon", make_server=REGISTERED[0].make_server)


def test_every_protocol_in_the_package_is_registered():
    modules = [import_module(f"koopgrid.protocols.{each.name}") for each in pkgutil.iter_modules(protocols.__path__)]
    described = [module.PROTOCOL for module in modules if hasattr(module, "PROTOCOL")]
    assert {each.name: each for each in described} == PROTOCOLS


@pytest.mark.parametrize("protocol", REGISTERED, ids=list(PROTOCOLS))
def test_each_has_a_server_a_place_in_the_help_and_its_libraries_in_the_extra(protocol):
    assert isinstance(protocol.make_server(), Server)
    assert protocol.title in " ".join(cli("serve", "--help").output.split())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extra = project["optional-dependencies"]["dms"]
    assert all(any(line.startswith(name) for line in extra) for name in protocol.libraries.values())


def test_no_optional_library_is_imported_until_its_server_is_made():
    code = "import sys, koopgrid.study.commands.serve, koopgrid.study.running.serving, koopgrid.protocols.service\n"
    code += "print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8", timeout=PATIENCE_S).split()
    assert not {module for protocol in REGISTERED for module in protocol.libraries} & set(loaded)
