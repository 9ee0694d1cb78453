"""One run: starting its processes, watching them, and writing its result folder.

It may use `preparation`, `report`, `results`, `assessment` and `storage`.
"""
