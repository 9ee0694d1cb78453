"""The units and the network with their inductances and capacitances as states, in dynamic phasors phase by phase.

It may use `stepping` and `units`.
"""
