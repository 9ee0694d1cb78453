"""Stepping all the units together, as compiled code.

It may use `units`.
"""
