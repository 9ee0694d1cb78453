"""The HELICS calls: the broker, a federate's config, and its wire.

It may use the rest of `runtime`, and what that may use.
"""
