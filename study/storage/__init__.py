"""Files on disk: a folder's lock and its summary, writing a file whole, and reading a large table in blocks.

It may use no other part of `study`.
"""
