"""The health check of a model: the errors of data that OpenDSS solves without a word.

It may use the rest of `feeders`.
"""
