"""The controller federate: it runs a control law for each island, and steers islands back to the grid.

It may use `events`, `messages`, `koopgrid.controller`, and no other federate.
"""
