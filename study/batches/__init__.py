"""Many runs at once: comparisons, sweeps, tuning and sizing, on this machine or a Dask cluster.

It may use all of `study` but `commands` and `cli`.
"""
