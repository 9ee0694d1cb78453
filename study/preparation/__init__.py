"""From what the user wrote to a job that can run, and the first scenario for a feeder.

It may use `assessment` and `storage`.
"""
