"""OpenDSS itself: a context, its voltage bases, and the solver.

It may use `language`.
"""
