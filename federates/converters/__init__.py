"""The converters federate: the units' dynamics and their set-points.

It may use `events`, `messages`, `koopgrid.devices`, and no other federate.
"""
