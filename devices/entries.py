"""What can be asked of a unit's set-points, as the first number of an entry. It imports none of the units' models."""

DP, DQ, DV, CEILING = range(4)
"""Of a command: changes in kW, kvar and per unit of voltage, and a ceiling in kW."""
SUN = 2
"""Of a curve, after P* and Q*."""
