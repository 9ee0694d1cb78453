"""One subcommand a module, beside `common` and `kinds`, which they share.

Each imports its work inside its function, so that `--help` is quick.

It may use all of `study` but `cli`.
"""
