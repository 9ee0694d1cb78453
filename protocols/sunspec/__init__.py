"""The SunSpec Modbus server.

It may use what `protocols` shares, and no other protocol.
"""
