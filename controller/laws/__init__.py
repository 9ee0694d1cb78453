"""The control laws, one file a kind, and what they share.

It may use `identification`, `regulation` and the modules beside them.
"""
