"""Reading the files that profiles follow.

It may use `tables`, `plan`, `text` and `errors`.
"""
