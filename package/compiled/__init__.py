"""Plain Python functions on arrays, as machine code that loads without numba.

A folder describes its function as a `program.Program`, lists it in `catalogue`, and calls it through a
`kernel.Kernel`. Any folder may use this package, by its full name `koopgrid.compiled`.
"""
