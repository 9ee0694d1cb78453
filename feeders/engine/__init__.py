"""OpenDSS itself: a context, a script's circuit in it with its levels and bases, its topology, and the solver.

It may use `language`.
"""
