"""The modes of a scenario's plant at an instant, and how they move with one of its keys.

It may use `report`, `preparation`, `assessment` and `storage`.
"""
