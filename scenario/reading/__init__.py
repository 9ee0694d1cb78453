"""From a TOML file and `--set` to a checked scenario.

It may use any other part of `scenario`.
"""
