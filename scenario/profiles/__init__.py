"""Profiles: `reading` gives the series in a file, `scaling` makes curves of them, and `following` reads those in a run.

It may use `tables`, `plan`, `text` and `errors`. All but `following` and `wording` import pandas, which is slow.
"""
