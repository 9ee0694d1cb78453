"""The DNP3 outstation.

It may use what `protocols` shares, and no other protocol.
"""
