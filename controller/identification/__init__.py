"""Learning a linear model from measurements: observables, priors, OKID and ERA.

It may use `readings`, `options`, `interface` and `machine_code`.
"""
