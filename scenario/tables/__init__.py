"""The scenario's tables, one file each: every key with its default, range and meaning.

It may use `keys` and `errors`.
"""
