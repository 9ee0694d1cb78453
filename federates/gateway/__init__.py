"""The gateway federate of a served run: it keeps to the wall clock, and passes on a DMS's commands.

It may use `messages`, `koopgrid.protocols`, and no other federate.
"""
