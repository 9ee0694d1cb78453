"""Another program's model is recognised, with the way to convert it."""

import io
import zipfile

import pytest
from support.small_feeder import SMALL, problems, read

CIM = '<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#" xmlns:rdf="r">\n</rdf:RDF>\n'
GLM = "// a feeder\nmodule powerflow;\nobject node {\n  name n1;\n}\n"


def access(engine, table):
    return b"\0\1\0\0Standard " + engine + b" DB\0" + bytes(70_000) + table.encode("utf-16-le")


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


KINDS = {
    "sxst": ('<?xml version="1.0"?>\n<Cyme>\n<Networks/></Cyme>', "is a CYME study", "export it from CYME"),
    "network": ("[GENERAL]\nCYME_VERSION=9.0\n\n[NODE]\nFORMAT_NODE=NodeID\n", "part of a CYME export", "nrel-ditto"),
    "load": ("[LOADS]\r\nFORMAT_LOADS=SectionID\r\n".encode("utf-16"), "part of a CYME export", "together"),
    "cyme": (access(b"Jet", "CYMNETWORK"), "is a CYME database", "export it from CYME"),
    "synergi": (access(b"ACE", "InstSection"), "is a Synergi database", "ditto.py"),
    "access": (access(b"Jet", "Other"), "as CYME and Synergi keep", "if it is Synergi's"),
    "glm": (GLM, "is a GridLAB-D model", "cimhub-gridlabd"),
    "cim": (CIM, "is a CIM model", "ditto_cli convert"),
    "zipped": (zipped(readme="Hello", equipment=CIM), "holds a CIM model", "unpack it, and convert"),
    "zipped OpenDSS": (zipped(master=SMALL), "is a ZIP archive", "unpack it"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_format_is_known_by_its_content(tmp_path, kind):
    content, what, way = KINDS[kind]
    (problem,) = problems(tmp_path, {"feeder.dss": content})
    assert problem.startswith(f"{tmp_path / 'feeder.dss'}: this ")
    assert what in problem
    assert way in problem


@pytest.mark.parametrize(("name", "what"), [("a.GLM", "GridLAB-D"), ("a.sxst", "CYME"), ("a.accdb", "Synergi")])
def test_a_format_is_known_by_its_name(tmp_path, name, what):
    assert what in problems(tmp_path, {name: '#include "other"\n'})[0]


def test_an_opendss_model_is_read_under_any_name(tmp_path):
    assert read(tmp_path, {"feeder.glm": SMALL}).name == "small"
    assert "Master.dss:10: " in problems(tmp_path, SMALL + "New object=Load.x kw=1,5")[0]
