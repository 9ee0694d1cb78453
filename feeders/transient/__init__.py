"""The feeder as inductances and capacitances, for electromagnetic transients and for modes.

It may use `network` and `engine`.
"""
