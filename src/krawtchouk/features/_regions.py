"""The descriptor of every region of a label picture."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Floats
from .._jit import jit
from .._threads import for_each, slices
from ._invariants import invariant_names, magnitudes
from ._polar import aspect, checked_order, from_cartesian, planes
from ._resampling import centred_moments, integrals, radius


def region_features(
    labels: ArrayLike,
    intensity: ArrayLike | None = None,
    order: int = 10,
    *,
    spacing: Floats | None = None,
    channel_axis: int | None = None,
) -> dict[str, Array]:
    """Return `invariants` for each labelled region, as a table for ``pandas.DataFrame``.

    Parameters
    ----------
    labels : array_like
        A 2-D array of integers; 0 is the background. Labels may be sparse and large.
    intensity : array_like, optional
        Values inside the regions. By default each region is described by its shape alone.
    order, spacing : optional
        As in `invariants`.
    channel_axis : int, optional
        The axis of `intensity` that holds channels.

    Returns
    -------
    dict of ndarray
        ``"label"`` in rising order, then one column for each value. A region whose mass is not
        positive gets NaN, and there is one warning for all such regions.

    Examples
    --------
    >>> table = kr.region_features([[7, 7, 0, 0], [0, 0, 0, 900]], order=1)
    >>> list(table), table["label"]
    (['label', 'k0_0', 'k1_1'], array([  7, 900]))
    """
    table = quiet_region_features(labels, intensity, order, spacing, channel_axis)
    label, first, *_ = table.values()
    if (failed := label[np.isnan(first)]).size:
        warnings.warn(
            f"{failed.size} of {label.size} regions have no positive mass or spread, and get NaN: "
            f"labels {', '.join(map(str, failed[:5]))}{', ...' * (failed.size > 5)}",
            RuntimeWarning,
            stacklevel=2,
        )
    return table


def quiet_region_features(
    labels: ArrayLike,
    intensity: ArrayLike | None,
    order: int,
    spacing: Floats | None,
    channel_axis: int | None,
) -> dict[str, Array]:
    """Do `region_features` without its warning."""
    marks = check.array(labels, "labels", real=True)
    if marks.dtype.kind == "f":
        raise TypeError(f"labels must hold integers, got {marks.dtype}; use labels.astype(int)")
    if marks.ndim != 2:
        raise ValueError(f"labels must be 2-D, got shape {marks.shape}")
    if marks.min() < 0:
        raise ValueError(f"labels must be 0 (background) or above, got {marks.min()}")
    order, ratio = checked_order(order), aspect(spacing)
    if intensity is None:
        if channel_axis is not None:
            raise ValueError("channel_axis describes intensity, and none is given")
        x = (marks != 0)[..., None]
    else:
        x = check.planar(check.array(intensity, "intensity", real=True), "intensity", channel_axis)
        if x.shape[:2] != marks.shape:
            raise ValueError(f"intensity must match labels {marks.shape}, got {x.shape[:2]}")

    # Labels are only compared, so the largest unsigned ones may wrap around.
    codes = np.array(marks, np.int64, order="C")
    found, boxes = _boxes(codes)
    rising = np.argsort(found.view(np.uint64))
    found, boxes = found[rising], boxes[rising]
    names = invariant_names(order, None if channel_axis is None else x.shape[2])
    values = np.empty((len(names), len(found)), check.real_dtype(x.dtype))
    image, table = planes(x), integrals(order)

    def work(part: slice) -> None:
        Q = _moments(image, codes, found[part], boxes[part], ratio, radius(order), table)
        values[:, part] = magnitudes(from_cartesian(Q)).T

    for_each(work, slices(len(found), 256))
    label = found.astype(marks.dtype if marks.dtype == np.uint64 else np.int64)
    return {"label": label, **dict(zip(names, values, strict=True))}


def _boxes(codes: Array) -> tuple[Array, Array]:
    """Return the labels, and top, bottom, left and right of each, from the runs along rows."""
    change = codes[:, 1:] != codes[:, :-1]
    edge = np.ones((len(codes), 1), bool)
    row, left = np.nonzero(np.hstack([edge, change]) & (codes != 0))
    _, right = np.nonzero(np.hstack([change, edge]) & (codes != 0))
    run = codes[row, left]
    by_label = np.argsort(run, kind="stable")
    found, starts = np.unique(run[by_label], return_index=True)
    extremes = (np.minimum, row), (np.maximum, row + 1), (np.minimum, left), (np.maximum, right + 1)
    return found, np.stack([f.reduceat(v[by_label], starts) for f, v in extremes], axis=1)


@jit
def _moments(
    image: Array, codes: Array, found: Array, boxes: Array, aspect: float, size: float, table: Array
) -> Array:
    Q = np.empty((len(found), len(image), table.shape[1], table.shape[1]))
    for i, label in enumerate(found):
        top, bottom, left, right = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3]
        alone = np.zeros((len(image), bottom - top, right - left), image.dtype)
        for y in range(top, bottom):
            for x in range(left, right):
                if codes[y, x] == label:
                    for channel in range(len(image)):
                        alone[channel, y - top, x - left] = image[channel, y, x]
        if not centred_moments(alone, aspect, size, table, Q[i]):
            Q[i] = np.nan
    return Q
