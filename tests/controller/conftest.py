"""Lets the tests here import the small island model beside them."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
