"""`Schedules`: the cells of many schedules as arrays. A cell is one age, or one group of ages."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...mathematics.arrays import Array

_BY_CELL = ("deaths", "exposure", "t", "group")
_NARROWEST = 4  # the search looks at a schedule's first four cells, if only to find them empty


@dataclass(frozen=True)
class Schedules:
    """A row for each schedule: its usable cells by age, padded with cells of no exposure."""

    deaths: Array
    exposure: Array
    t: Array  # time since the origin at which the hazard is taken; for a group, its start
    group: Array  # width of a group that takes the central death rate; 0 for any other cell
    origin: Array  # one a schedule, as are the next two
    centre: Array  # mean t of the deaths
    span: Array  # last t

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, rows: Any) -> "Schedules":
        return Schedules(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def n_ages(self) -> NDArray:
        return np.count_nonzero(self.exposure, axis=1)

    @property
    def overall_rate(self) -> Array:
        """All deaths over all exposure, which is the best constant hazard; NaN without exposure."""
        exposure = self.total("exposure")
        return self.total("deaths") / np.where(exposure > 0, exposure, np.nan)

    def total(self, name: str) -> Array:
        """Each schedule's deaths or exposure."""
        return getattr(self, name).sum(axis=1)

    def flat(self, name: str) -> Array:
        """The values of one schedule after another, without padding."""
        return getattr(self, name)[self.exposure > 0]

    def with_flat(self, name: str, values: Array) -> "Schedules":
        """The same schedules, with these values for those of `flat`."""
        changed: dict = {name: padded(values, self.n_ages, self.t.shape[1])}
        return replace(self, **changed)

    def blocks(self) -> Iterator[tuple[NDArray, "Schedules"]]:
        """Schedules of like length: their rows, and their padded cells."""
        yield np.arange(len(self)), self

    def by_block(self, function: Callable[[NDArray, "Schedules"], Sequence]) -> list[NDArray]:
        """Join what `function(rows, block)` gives, which is arrays with an entry for each row."""
        rows, found = zip(*((at, function(at, block)) for at, block in self.blocks()), strict=True)
        if len(found) == 1:
            return list(found[0])
        order = np.argsort(np.concatenate(rows), kind="stable")
        return [np.concatenate(parts)[order] for parts in zip(*found, strict=True)]


@dataclass(frozen=True)
class RaggedSchedules(Schedules):
    """Schedules end to end, so that a long one does not lengthen all the others.

    The padded arrays are made only if they are asked for; the methods do without them.
    """

    deaths: Array = field(init=False, repr=False)
    exposure: Array = field(init=False, repr=False)
    t: Array = field(init=False, repr=False)
    group: Array = field(init=False, repr=False)
    columns: dict[str, Array]  # those four, the ages and the widths
    first: NDArray  # where each schedule starts in the columns
    count: NDArray

    def __getattr__(self, name: str) -> Array:
        if name not in _BY_CELL:
            raise AttributeError(name)
        return self.__dict__.setdefault(name, padded(self.flat(name), self.count))

    def __getitem__(self, rows: Any) -> "RaggedSchedules":
        names = ("origin", "centre", "span", "first", "count")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def n_ages(self) -> NDArray:
        return self.count

    def total(self, name: str) -> NDArray:
        return np.bincount(np.arange(len(self)).repeat(self.count), self.flat(name), len(self))

    def flat(self, name: str) -> Array:
        return self.columns[name][positions(self.first, self.count)]

    def with_flat(self, name: str, values: Array) -> "RaggedSchedules":
        columns = {each: self.flat(each) for each in self.columns} | {name: values}
        return replace(self, columns=columns, first=np.cumsum(self.count) - self.count)

    def blocks(self) -> Iterator[tuple[NDArray, Schedules]]:
        doublings = np.ceil(np.log2(np.maximum(self.count, _NARROWEST)))
        for length in np.unique(doublings) if len(self) else [0]:
            rows = np.flatnonzero(doublings == length)
            part = self[rows]
            size = part.count.max(initial=_NARROWEST)
            deaths, exposure, t, group = (padded(part.flat(n), part.count, size) for n in _BY_CELL)
            yield rows, Schedules(deaths, exposure, t, group, part.origin, part.centre, part.span)


def padded(values: Array, count: NDArray, size: int = 0) -> Array:
    """A row for each `count` of the values in turn, filled with zeros to `size` or the longest."""
    filled = np.arange(size or count.max(initial=1)) < count[:, None]
    array = np.zeros(filled.shape)
    array[filled] = values
    return array


def positions(first: NDArray, count: NDArray) -> NDArray:
    """The ranges that start at `first` and have `count` numbers each, one after another."""
    return np.arange(count.sum()) + (first - np.cumsum(count) + count).repeat(count)
