"""The OpenDSS command language: its syntax, what a model may say, and a checked script.

It may use no other part of `feeders`.
"""
