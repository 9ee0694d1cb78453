"""koopgrid. The functions for a user are in `koopgrid.study`.

This folder is installed as `koopgrid` itself, and the folders beside it as its sub-packages.
"""

__version__ = "0.2.0"
