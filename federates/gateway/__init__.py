"""The gateway federate: it stands between the plant's points and whoever reads or writes them.

That is a DMS, other HELICS federates, or `values.csv`. It may use `messages`, `koopgrid.protocols`, and no other
federate.
"""
