"""A scikit-learn transformer. Needs the ``sklearn`` extra."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from . import _checks as check
from ._checks import Array
from .features._invariants import invariant_names, magnitudes, with_channels
from .features._polar import checked_order, polar
from .features._resampling import covering_moments

try:
    from sklearn.base import BaseEstimator, TransformerMixin
except ImportError as error:
    raise ImportError(
        check.missing_extra("krawtchouk.sklearn", "scikit-learn", "sklearn")
    ) from error

__all__ = ["KrawtchoukFeatures"]


class KrawtchoukFeatures(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turn pictures into rows of features.

    ``X`` is a stack of pictures, a list of pictures of any sizes, or flat rows with `image_shape`.

    Parameters
    ----------
    order : int, optional
        Highest order, up to 64.
    kind : {"invariants", "moments"}, optional
        `krawtchouk.invariants`, or the ``(order + 1)²`` moments of the picture, resampled so that
        these orders cover all of it.
    image_shape : tuple of int, optional
        The shape of one picture, with its channels, if ``X`` holds flat rows.
    channel_axis : int, optional
        The axis of one picture that holds channels.

    Examples
    --------
    >>> pictures = [np.ones((8, 8)), np.eye(20)]
    >>> kr.sklearn.KrawtchoukFeatures(order=3, kind="moments").fit_transform(pictures).shape
    (2, 16)
    """

    def __init__(
        self,
        order: int = 10,
        kind: str = "invariants",
        *,
        image_shape: Sequence[int] | None = None,
        channel_axis: int | None = None,
    ) -> None:
        self.order = order
        self.kind = kind
        self.image_shape = image_shape
        self.channel_axis = channel_axis

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and note the number of channels. Nothing else is learnt."""
        self._checked_order()
        self.n_channels_ = self._pictures(X)[0].shape[2]
        return self

    def transform(self, X: Any) -> Array:
        """Return one row of features for each picture."""
        order, pictures, rows = self._checked_order(), self._pictures(X), []
        channels = getattr(self, "n_channels_", pictures[0].shape[2])
        for i, picture in enumerate(pictures):
            if picture.shape[2] != channels:
                raise ValueError(f"X[{i}] has {picture.shape[2]} channels, and not {channels}")
            if self.kind == "moments":
                rows.append(covering_moments(picture, order).ravel())
                continue
            try:
                rows.append(magnitudes(polar(picture, order, 1.0)))
            except ValueError as error:
                raise ValueError(f"X[{i}]: {error}") from None
        return np.array(rows, check.real_dtype(pictures[0].dtype))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of each column; moment (n, m) is ``q<n>_<m>``."""
        order = self._checked_order()
        if self.channel_axis is not None and not hasattr(self, "n_channels_"):
            raise ValueError("call fit first: the names depend on the number of channels")
        names = [f"q{n}_{m}" for n in range(order + 1) for m in range(order + 1)]
        names = names if self.kind == "moments" else invariant_names(order)
        channels = None if self.channel_axis is None else self.n_channels_
        return np.array(with_channels(names, channels), object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        return tags

    def _checked_order(self) -> int:
        check.choice(self.kind, "kind", ("invariants", "moments"))
        return checked_order(self.order)

    def _pictures(self, X: Any) -> list[Array]:
        shape = None if self.image_shape is None else check.shape(self.image_shape)
        pictures = []
        for i, item in enumerate(X if isinstance(X, list | tuple) else np.asanyarray(X)):
            picture = check.array(item, f"X[{i}]", real=True)
            if picture.ndim == 1:
                if shape is None or math.prod(shape) != picture.size:
                    raise ValueError(
                        f"X has flat rows of {picture.size} values, so image_shape must give the "
                        f"shape of a picture of that size; got {self.image_shape!r}"
                    )
                picture = picture.reshape(shape)
            pictures.append(check.planar(picture, f"X[{i}]", self.channel_axis))
        if not pictures:
            raise ValueError("X is empty; it needs at least one picture")
        return pictures
