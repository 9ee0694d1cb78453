"""Rows of numbers as text, by compiled code that gives what Python's `%` does. `template.Template` is the way in.

It uses only `koopgrid.compiled`.
"""
