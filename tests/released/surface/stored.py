"""The releases' folders, and reading the files in them."""

import csv
import json
from pathlib import Path

HERE = Path(__file__).parents[1]
RELEASES = sorted(path.parent for path in HERE.glob("*/python.json"))


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
