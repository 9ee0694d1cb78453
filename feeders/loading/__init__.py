"""From the user's files to one self-contained script.

It may use `engine` and `language`.
"""
