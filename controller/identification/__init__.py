"""Learning a linear model from measurements: observables, OKID and ERA.

It may use neither `laws` nor `regulation`.
"""
