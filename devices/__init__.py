"""The models of the units, the PMUs and their channels.

It may use `koopgrid.scenario` and `koopgrid.compiled`. It knows neither HELICS nor OpenDSS.
"""
