"""What is worked out before a run: the survey of a feeder, its health, its sections, the units' sites and the plan.

It may use any other part of `feeders`.
"""
