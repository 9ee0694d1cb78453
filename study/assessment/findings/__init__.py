"""The kinds of finding of the verdict, one file each, with its test and its words. CONTRIBUTING.md says how to add one.

It may use `metrics`, `ledger`, `wording` and `storage`.
"""
