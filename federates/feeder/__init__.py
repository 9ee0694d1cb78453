"""The feeder federate: the network, its breakers and its log.

It may use `events`, `messages`, `koopgrid.feeders`, and no other federate.
"""
