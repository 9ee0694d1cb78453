"""How any federate is run: in one process, or in its own under a host. Also guests.

It may use `roles`, `job`, `step` and `messages`, and no federate but by way of `roles`.
"""
