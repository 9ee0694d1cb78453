"""The run configuration: its keys, their units and ranges, and their checks.

It is the lowest layer, and uses no other part of koopgrid.
"""
