"""Many runs at once: comparisons, sweeps and tuning, on this machine or a Dask cluster.

It may use all of `study` but `commands` and `cli`.
"""
