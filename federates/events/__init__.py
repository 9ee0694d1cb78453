"""What each kind of event does, one file a kind. `action` says what such a file holds, and `kinds` lists them.

It may use `tables` and `step`, and neither the job nor any federate.
"""
