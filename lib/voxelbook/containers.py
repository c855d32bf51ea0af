"""What readers return and notebooks pass to the methods."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from nibabel.spatialimages import SpatialImage
from numpy.typing import ArrayLike, NDArray

from voxelbook.errors import InputError
from voxelbook.grid import Grid

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Patterns:
    """One subject's labelled patterns.

    ``X`` is (n_samples, n_voxels), its columns in the order volume[mask]; ``y`` and ``groups``
    (runs, epochs or subjects: what cross-validation holds out) are (n_samples,).
    """

    X: NDArray[Any]
    y: NDArray[Any]
    groups: NDArray[Any]
    mask: NDArray[np.bool_]
    affine: NDArray[np.float64]

    @property
    def grid(self) -> Grid:
        """The mask with its affine: pass this to a method as ``mask``, so that it knows mm."""
        return Grid(self.mask, self.affine)

    @property
    def classes(self) -> NDArray[Any]:
        return np.unique(self.y)

    def take(self, rows: ArrayLike) -> "Patterns":
        """The samples picked by a boolean or integer index."""
        rows = np.asarray(rows)
        return replace(self, X=self.X[rows], y=self.y[rows], groups=self.groups[rows])

    def only(self, classes: Iterable[Any]) -> "Patterns":
        """The samples of some classes."""
        wanted, present = list(classes), self.classes.tolist()
        if unknown := [label for label in wanted if label not in present]:
            raise InputError(f"There is no class {unknown[0]!r}. The classes are {present}.")
        return self.take(np.isin(self.y, wanted))

    def volumes(self) -> NDArray[Any]:
        """The samples as (n_samples, x, y, z), zero outside the mask."""
        return self.grid.to_volume(self.X)

    def __repr__(self) -> str:
        return (
            f"Patterns({self.X.shape[0]} samples x {self.X.shape[1]} voxels, "
            f"{len(self.classes)} classes, {len(np.unique(self.groups))} groups)"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """One subject's time series; each tuple has one item a run.

    ``series`` are (n_frames, n_voxels); ``events`` have the columns onset, duration (seconds)
    and trial_type; ``confounds`` are (n_frames, n_confounds). ``delay_s`` is the time from an
    onset to the response: 0 if the onsets already allow for the haemodynamic delay.
    """

    series: tuple[NDArray[Any], ...]
    events: tuple[pd.DataFrame, ...]
    tr: float
    mask: NDArray[np.bool_]
    affine: NDArray[np.float64]
    confounds: tuple[NDArray[Any], ...] | None = None
    sessions: tuple[Any, ...] | None = None
    delay_s: float = 5.0

    @property
    def grid(self) -> Grid:
        return Grid(self.mask, self.affine)

    def to_patterns(self, **options: Any) -> Patterns:
        """One cleaned pattern per block or trial; groups are runs. See ``trials.to_patterns``."""
        from voxelbook.trials import to_patterns

        return to_patterns(self, **options)

    def __repr__(self) -> str:
        return (
            f"Runs({len(self.series)} runs, {sum(map(len, self.series))} frames x "
            f"{self.series[0].shape[1]} voxels, TR {self.tr:g} s)"
        )


class LazySubjects(Mapping[str, T]):
    """Subjects that are read when asked for. Only the latest stays in memory."""

    def __init__(self, loaders: Mapping[str, Callable[[], T]]) -> None:
        self._loaders = dict(loaders)
        self._latest: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        if name not in self._latest:
            loader = self._loaders[name]
            self._latest.clear()
            self._latest[name] = loader()
        return self._latest[name]

    def __contains__(self, name: object) -> bool:
        return name in self._loaders

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)


@dataclass(frozen=True, eq=False, repr=False)
class Study(Generic[T]):
    """A data set: its subjects, and what is known about it.

    ``name`` is its folder among the results, and ``title`` stands on its tables and figures.
    ``mni`` says that coordinates are MNI's, so the template can stand in for ``anatomy``.
    ``planted`` gives a simulation's truth: for each class, a boolean volume of the mask's shape.
    """

    name: str
    title: str
    subjects: Mapping[str, T]
    simulated: bool = False
    anatomy: SpatialImage | None = None
    mni: bool = False
    atlas: SpatialImage | None = None
    region_names: Mapping[int, str] = field(default_factory=dict)
    planted: Mapping[Any, NDArray[np.bool_]] | None = None

    @property
    def first(self) -> T:
        """The first subject's data."""
        return self.subjects[next(iter(self.subjects))]

    def __repr__(self) -> str:
        return f"Study({self.title}; subjects: {', '.join(self.subjects)})"


def choose_subjects(available: Iterable[str], subjects: Any) -> list[str]:
    """The names that ``subjects`` asks for: all for None, else one name or a list of them.

    A number stands for the name that ends in it: 3 finds "P3", "s3" or "sub-03".
    """
    names = list(available)
    if subjects is None:
        return names

    def find(wanted: Any) -> str:
        text = str(wanted)
        for name in names:
            if name == text:
                return name
        for name in names:
            number = name[len(name.rstrip("0123456789")) :]
            if name == f"sub-{text}" or (text.isdigit() and number and int(number) == int(text)):
                return name
        raise InputError(f"There is no subject {wanted!r}. The subjects are {', '.join(names)}.")

    asked = subjects if isinstance(subjects, (list, tuple, range)) else [subjects]
    if not asked:
        raise InputError("subjects is empty. Name some subjects, or give None for all of them.")
    return list(dict.fromkeys(map(find, asked)))
