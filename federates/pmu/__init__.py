"""The PMU federate: samples in, late and noisy frames out.

It may use `events`, `messages`, `koopgrid.devices`, and no other federate.
"""
