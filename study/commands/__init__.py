"""One subcommand a module. Each imports its work inside its function, so that `--help` is quick.

It may use any other part of `study`.
"""
