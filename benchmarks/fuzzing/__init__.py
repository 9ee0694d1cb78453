"""Damaged models, and the harness that gives them to the loader. `../fuzz_loader.py` runs it."""
