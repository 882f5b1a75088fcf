"""The design matrix of several factors, and its linear algebra, without the matrix itself.

No schedule has two levels of one factor, so that factor's block of the information is diagonal.
Eliminating the factor with the most levels leaves a dense matrix for the others only.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh

from ...mathematics.arrays import Array
from ..fitter.likelihood import MAX_INFLATION, SINGULAR


@dataclass(frozen=True)
class Information:
    """The symmetric matrix [[diag(diagonal), cross], [cross', dense]]."""

    diagonal: Array
    cross: Array
    dense: Array

    def _schur_complement(self) -> tuple[Array, Array]:
        """How the first parameters follow the others, and the Schur complement."""
        follow = self.cross / self.diagonal[:, None]
        return follow, self.dense - self.cross.T @ follow

    def solve(self, right: Array) -> Array:
        """The inverse times each column of `right`; NaN unless positive definite."""
        follow, complement = self._schur_complement()
        first, rest = np.split(right, [len(follow)])
        rest = _solved(complement, rest - follow.T @ first)
        return np.concatenate([first / self.diagonal[:, None] - follow @ rest, rest])

    def covariance(self) -> tuple[Array, Array]:
        """The inverse's diagonal and its dense block; NaN if some direction is undetermined."""
        with np.errstate(all="ignore"):
            follow, complement = self._schur_complement()
            block = _solved(complement, np.eye(len(complement)))
            first = 1 / self.diagonal + (follow @ block * follow).sum(axis=1)
            variances = np.append(first, np.diag(block))
            inflation = variances * np.append(self.diagonal, np.diag(self.dense))
        known = 1.0 if (inflation < MAX_INFLATION).all() else np.nan
        return known * variances, known * block

    def null_space(self) -> Array:
        """In columns, the directions in which the matrix is 0."""
        follow, complement = self._schur_complement()
        null = eigh(complement, subset_by_value=(-np.inf, SINGULAR * self.dense.max()))[1]
        return np.concatenate([-follow @ null, null])


def _solved(matrix: Array, right: Array) -> Array:
    try:
        return cho_solve(cho_factor(matrix), right)
    except (LinAlgError, ValueError):  # the latter where a wild trial step has overflowed
        return np.full(right.shape, np.nan)


@dataclass(frozen=True)
class Design:
    """Columns for the largest factor's levels, then for the intercept, then for the other levels.

    columns  for each factor in that order, each schedule's column; `size` for a reference level
    largest  the number of columns of the first factor, which is also the intercept's column
    """

    columns: NDArray
    largest: int
    size: int

    def times(self, coefficients: Array) -> Array:
        """X b, for a vector or for each column of a matrix."""
        with_reference = np.concatenate([coefficients, 0 * coefficients[:1]])
        return with_reference[self.columns].sum(axis=0)

    def sums(self, values: Array) -> Array:
        """X' v, for each column of `values`."""
        at, factors = self.columns.ravel(), len(self.columns)
        sums = [np.bincount(at, np.tile(v, factors), self.size + 1) for v in values.T]
        return np.array(sums, float).T[:-1]

    def information(self, weight: NDArray) -> Information:
        """X' diag(weight) X."""
        others = self.columns[1:] - self.largest
        width = self.size - self.largest

        def table(rows: NDArray, height: int) -> NDArray:
            cell = rows[:, None] * (width + 1) + others
            weights = np.broadcast_to(weight, cell.shape).ravel()
            sums = np.bincount(cell.ravel(), weights, (height + 1) * (width + 1))
            return sums.reshape(height + 1, width + 1)[:-1, :-1]

        cross = table(np.minimum(self.columns[:1], self.largest), self.largest)
        return Information(cross[:, 0], cross, table(others, width))


def design_of(codes: list[NDArray], references: list[int]) -> tuple[Design, NDArray]:
    """From each factor's codes, the design, and the columns of its levels in their own order."""
    counts = np.array([each.max() for each in codes])  # of levels but the reference
    order = np.argsort(-counts, kind="stable")
    largest, size = int(counts.max()), int(counts.sum()) + 1
    first = np.empty_like(counts)
    first[order] = np.cumsum(counts[order]) - counts[order] + (np.arange(len(order)) > 0)
    columns = [
        np.where(codes[i] == references[i], size, first[i] + codes[i] - (codes[i] > references[i]))
        for i in order
    ]
    columns.insert(1, np.full(len(codes[0]), largest))
    levels = [np.arange(start, start + count) for start, count in zip(first, counts, strict=True)]
    return Design(np.array(columns), largest, size), np.concatenate(levels)
