"""Files on disk: locking a folder, replacing a file whole, and reading a large table in blocks.

It may use no other part of `study`.
"""
