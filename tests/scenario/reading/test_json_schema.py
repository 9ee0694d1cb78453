import tomllib

import jsonschema
import pytest

from koopgrid.scenario.reading import reader
from koopgrid.scenario.reading.json_schema import json_schema


@pytest.fixture(scope="module")
def validator():
    """`jsonschema.validate` would check the schema itself again for each document."""
    kind = jsonschema.validators.validator_for(schema := json_schema())
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("name", reader.bundled_runs())
def test_a_bundled_scenario_fits_the_schema_as_written_and_filled_in(validator, name):
    for text in (reader.bundled_runs()[name].read_text(encoding="utf-8"), reader.dumps(reader.read(name)[0])):
        validator.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    "document",
    [
        {"duraton_s": 4},
        {"pmu": {"loss": 2}},
        {"der": [{"kind": "pv", "name": "a", "bus": "b", "kva": -1}]},
        {"der": [{"kind": "pv", "name": "a", "bus": "b"}]},
        {"event": [{"at_s": 1, "element": "Line.a"}]},
    ],
)
def test_the_schema_refuses_what_the_reader_does(validator, document):
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(document)
