"""The HTML report of a run, and the parts that every page is made of.

It may use `results`, `assessment` and `storage`.
"""
