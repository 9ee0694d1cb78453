"""How a core opens its talk with the broker. It imports nothing, since `--help` loads it."""

NO_GREETING = "--noack_connect"
"""For a tcp core that has a port of its own, so that it registers without first asking whether the broker is there.

HELICS 3.6.1 asks again every 200 ms, and reads the late answers into memory that it has freed. So a broker that is
slow for a moment crashes the core, then or later.
"""
