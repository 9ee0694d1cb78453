"""What each kind of event does, one file a kind.

It may use `messages`, and no federate.
"""
