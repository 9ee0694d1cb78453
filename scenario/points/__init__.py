"""The one table of points: every quantity that HELICS, a DMS, a recording or an expectation can name.

It may use any other part of `scenario`.
"""
