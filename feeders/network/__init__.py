"""The circuit during a run: ports, islands, controls and meters.

It may use `engine` and `language`.
"""
