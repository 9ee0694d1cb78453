"""Matrix algebra for compiled code, which cannot call numpy's. A result never shares memory with a factor."""

from koopgrid.compiled.objects import Matrix


def assign(out: Matrix, a: Matrix) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j]


def transpose(out: Matrix, a: Matrix) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[j, i] = a[i, j]


def multiply(out: Matrix, a: Matrix, b: Matrix) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
    add_product(out, a, b)


def add_product(out: Matrix, a: Matrix, b: Matrix) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            entry = out[i, j]
            for k in range(a.shape[1]):
                entry += a[i, k] * b[k, j]
            out[i, j] = entry


def solve(a: Matrix, b: Matrix) -> None:
    """Replace `b` by inv(a) b, by Gaussian elimination, which spoils `a`. If that is singular, `b` is not finite."""
    n = len(a)
    for column in range(n):
        pivot = column
        for i in range(column + 1, n):
            if abs(a[i, column]) > abs(a[pivot, column]):
                pivot = i
        _swap_rows(a, column, pivot)
        _swap_rows(b, column, pivot)
        for i in range(column + 1, n):
            factor = a[i, column] / a[column, column]
            _subtract_row(a, i, column, factor)
            _subtract_row(b, i, column, factor)
    for i in range(n - 1, -1, -1):
        for later in range(i + 1, n):
            _subtract_row(b, i, later, a[i, later])
        for j in range(b.shape[1]):
            b[i, j] /= a[i, i]


def _swap_rows(a: Matrix, first: int, second: int) -> None:
    for j in range(a.shape[1]):
        a[first, j], a[second, j] = a[second, j], a[first, j]


def _subtract_row(a: Matrix, target: int, source: int, factor: float) -> None:
    for j in range(a.shape[1]):
        a[target, j] -= factor * a[source, j]
