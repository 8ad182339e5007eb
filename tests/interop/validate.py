"""Checks the shipped settings and mappings against the JSON Schemas."""

import json
import tomllib
from pathlib import Path

from jsonschema import Draft7Validator

FILES = {
    "settings": ["examples/*.toml", "tests/commands/promised/settings.toml"],
    "mapping": ["mappings/*.toml", "examples/mappings/*.toml", "tests/commands/promised/mapping.toml"],
}
MISTYPED = {
    "settings": {"bus": [{"port": "x", "parity": "neither"}]},
    "mapping": {"register": [{"address": 0, "factr": 1}]},
}

for name, patterns in FILES.items():
    schema = json.loads(Path(f"schemas/{name}.json").read_text())
    Draft7Validator.check_schema(schema)
    paths = [path for pattern in patterns for path in Path().glob(pattern)]
    assert len(paths) > 3
    for path in paths:
        Draft7Validator(schema).validate(tomllib.loads(path.read_text()))
    assert not Draft7Validator(schema).is_valid(MISTYPED[name])
