"""The eigenvalues of the plant about its equilibrium.

It may use `transient`, `stepping` and `units`.
"""
