"""The models of the units, one file a kind.

It may use `koopgrid.scenario` and `koopgrid.compiled` only.
"""
