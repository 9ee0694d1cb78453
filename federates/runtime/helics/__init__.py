"""Running over HELICS: the broker, the ports, a federate's config, and its wire.

It may use the rest of `runtime`, and what that may use.
"""
