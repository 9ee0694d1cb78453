"""A finished result folder: reading it, and exporting it to other formats.

It may use `assessment` and `storage`.
"""
