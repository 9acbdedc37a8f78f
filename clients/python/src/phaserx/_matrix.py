"""A parity-check matrix in memory, as an alist."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray


@runtime_checkable
class SparseMatrix(Protocol):
    """Any of SciPy's, without importing SciPy."""

    def tocoo(self, copy: bool = ...) -> Any: ...


def alist(matrix: ArrayLike | SparseMatrix) -> bytes:
    (checks, bits), rows, columns, values = _entries(matrix)
    if not np.isin(values, (0, 1)).all():
        raise ValueError("a parity-check matrix holds only 0 and 1")
    if checks > bits:
        raise ValueError(
            f"a parity-check matrix has a row for each check, and this has more rows ({checks})"
            f" than columns ({bits}); is it transposed?"
        )
    rows, columns = rows[values == 1], columns[values == 1]
    if not len(rows):
        raise ValueError("the parity-check matrix has no ones")
    sides = _lists(columns, rows, bits), _lists(rows, columns, checks)
    degrees = [[len(members) for members in side] for side in sides]
    lines = [[bits, checks], [max(side) for side in degrees], *degrees, *sides[0], *sides[1]]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()


def _entries(
    matrix: ArrayLike | SparseMatrix,
) -> tuple[tuple[int, ...], NDArray[np.intp], NDArray[np.intp], NDArray[Any]]:
    """The shape, and the row, column and value of each entry that may not be zero."""
    if isinstance(matrix, SparseMatrix):
        sparse = matrix.tocoo(copy=True)
        if len(sparse.shape) == 2:
            sparse.sum_duplicates()
            return sparse.shape, sparse.row, sparse.col, sparse.data
    elif (dense := np.asarray(matrix)).ndim == 2:
        rows, columns = dense.nonzero()
        return dense.shape, rows, columns, dense[rows, columns]
    raise TypeError("code must be a name, a path, a file's bytes or a two-dimensional matrix")


def _lists(owners: NDArray[np.intp], members: NDArray[np.intp], count: int) -> list[list[int]]:
    """The members of each owner, counted from 1."""
    lists: list[list[int]] = [[] for _ in range(count)]
    for owner, member in zip(owners.tolist(), members.tolist(), strict=True):
        lists[owner].append(member + 1)
    return lists
