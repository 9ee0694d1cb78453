"""The only code that touches OpenDSS, and the bundled models.

It may use `koopgrid.scenario`, and knows nothing of HELICS or of the units' dynamics.
"""
