"""The synchrophasor stream, modelled on IEEE C37.118.2.

It may use what `protocols` shares, and no other protocol.
"""
