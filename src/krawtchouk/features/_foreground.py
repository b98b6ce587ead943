"""From a picture to its object, or to the labels of its many objects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage import filters, measure

from .. import _checks as check
from .._checks import Array
from ..io._picture import Picture, luminance
from ._ground import enlarged, find_page, fit_ground, flat_level, preview, rim, spread
from ._invariants import spatial

KINDS = "auto", "light", "dark", "alpha"
_BLURS = 0, 1, 2, 4  # Tried in turn, until the object stands clear of the noise.


class _Contrast(NamedTuple):
    """How far each pixel stands out from the ground."""

    values: Array
    smooth: Array  # The same, blurred as much as the noise requires.
    floor: float  # Smooth values up to this are ground.
    level: float  # That of a typical object.
    ground: Array | None = None  # Its preview, unless it is free of noise and shading.


def foreground(image: ArrayLike, kind: str = "auto", *, channel_axis: int | None = None) -> Array:
    """Return the object of a picture as positive values on zero, ready for a descriptor.

    The ground may be light or dark, shaded and noisy. It is whatever most of the border shows,
    inside any frame that a scanner left. Specks are dropped, and the parts of an object are kept.

    Parameters
    ----------
    image : array_like
        A binary, gray or colour picture; or a volume, whose ground is taken to be even.
    kind : {"auto", "light", "dark", "alpha"}, optional
        The object is lighter than the ground, darker, or opaque. "auto" goes by transparency if
        there is any, and else takes what differs from the ground, in brightness or colour.
    channel_axis : int, optional
        The axis that holds channels. The last of two or of four is alpha.

    Returns
    -------
    ndarray
        Without the axis of channels. The object's contrast with the ground, or its opacity, in the
        units of the picture.

    Raises
    ------
    ValueError
        If nothing stands out from the ground.

    References
    ----------
    .. [1] N. Otsu, "A threshold selection method from gray-level histograms", IEEE Transactions on
       Systems, Man, and Cybernetics 9 (1979).

    Examples
    --------
    >>> paper = np.full((60, 80), 240)
    >>> paper[20:40, 30:40] = paper[2, 3] = 40
    >>> shape = kr.foreground(paper)
    >>> int(np.count_nonzero(shape)), float(shape.max())
    (200, 200.0)
    """
    x = spatial(check.array(image, "image", real=True), "image", channel_axis)
    contrast = _contrast(x, check.choice(kind, "kind", KINDS))
    if contrast is None:
        raise ValueError("image is blank: no object stands out from its ground")
    parts = measure.label(contrast.smooth > contrast.floor)
    mask = _without_specks(parts, contrast)[parts]
    values = np.where(mask, np.maximum(contrast.values, contrast.floor / 2), 0)
    if contrast.ground is not None:
        ground = contrast.ground / contrast.level
        values /= _lighting(preview(values) / contrast.level, ground, values.shape)
    return values.astype(check.real_dtype(x.dtype), copy=False)


def _lighting(values: Array, ground: Array, shape: tuple[int, ...]) -> Array | float:
    """Return the gain by which shading changes an object's contrast, from previews of both.

    The object may be shaded with the ground, be added to it or hide it. In each case its contrast
    is linear in the ground, with a slope that these cases bound.
    """
    core = ndimage.binary_erosion(values > 0)
    if core.sum() < 9 or not ground[core].std() > 0:
        return 1.0
    level, middle = values[core].mean(), ground[core].mean()
    slope = np.mean(values[core] * (ground[core] - middle)) / ground[core].var()
    bound = max(1, level / max(middle, 3 * np.ptp(ground)))
    gain = 1 + np.clip(slope, -bound, bound) * (ground - middle) / level
    return enlarged(np.clip(gain, 1 / 3, 3), shape)


def find_objects(x: Array, kind: str, min_area: int | None) -> Array:
    """Label the objects of an array with channels last, from 1 in the order of their first pixels.

    Without `min_area`, a mask keeps all its objects and a photograph loses its specks.
    """
    contrast = _contrast(x, kind)
    if contrast is None:
        return np.zeros(x.shape[:-1], np.int32)
    mask = contrast.smooth > contrast.floor
    binary = np.ptp(contrast.values[mask]) == 0
    if not binary:
        mask = _cores(mask, contrast)
    labels = measure.label(mask)
    areas = np.bincount(labels.ravel())
    areas[0] = 0
    if min_area is None:
        min_area = 1 if binary else max(int(_median_by_mass(areas) / 50), 5)
    kept = areas >= min_area
    result: Array = (kept.cumsum() * kept).astype(np.int32)[labels]
    return result


def _cores(mask: Array, contrast: _Contrast) -> Array:
    """Cut each part of a mask at a share of its own level, which parts objects that halos join."""
    parts = measure.label(mask)
    levels = _levels(parts, contrast.smooth)[1]
    strong = levels > max(contrast.level / 10, 1.25 * contrast.floor)
    cores = contrast.smooth > np.where(strong, 0.4 * levels, np.inf)[parts]
    # Dark markings and small pits belong to an object; an opening that shows the ground does not.
    gaps = measure.label(np.pad(~cores, 1, constant_values=True), connectivity=1)
    gaps = gaps[(slice(1, -1),) * mask.ndim]
    whole = measure.label(cores | (gaps > 1))
    areas = np.bincount(gaps.ravel(), minlength=2)
    around = np.zeros(len(areas))
    around[gaps] = np.bincount(whole.ravel())[whole]
    filled = (np.bincount(gaps[~mask], minlength=len(areas)) < areas / 2) | (areas < around / 50)
    filled[:2] = True, False
    result: Array = filled[gaps]
    return result


def _levels(parts: Array, values: Array) -> tuple[Array, Array]:
    """Return the mass of each part, and its mean value weighted by that value."""
    inside = parts > 0
    part, peak = parts[inside], values[inside].max()
    values = values[inside] / peak
    mass = np.bincount(part, values)
    return mass, peak * np.bincount(part, values**2) / np.maximum(mass, 1e-300)


def _median_by_mass(values: Array) -> float:
    ordered = np.sort(values)
    mass = ordered.cumsum()
    return float(ordered[np.searchsorted(mass, mass[-1] / 2)])


def _without_specks(parts: Array, contrast: _Contrast) -> Array:
    """Tell which parts belong to the object: the farther from it, the heavier one must be."""
    mass, levels = _levels(parts, contrast.smooth)
    share = mass / mass.max()
    main: Array = share >= 0.1
    if main[1:].all():
        return main
    where = np.nonzero(parts)
    part, places = parts[where], np.array(where, float)
    squares = ((places - places[:, main[part]].mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
    radius = max(float(squares[main[part]].mean()) ** 0.5, 1)
    distance = np.bincount(part, np.sqrt(squares)) / np.maximum(np.bincount(part), 1) / radius
    kept: Array = main | (share >= 0.004 * np.maximum(distance, 1) ** 2)
    kept &= main | (levels > 1.25 * contrast.floor)
    # A thin line breaks into crumbs, which lie close to the rest.
    near = ndimage.maximum_filter(kept[parts], 2 * max(round(radius / 20), 2) + 1)
    crumbs = part[near[where]]
    kept[crumbs] |= contrast.floor == 0 or levels[crumbs] > contrast.level / 4
    return kept


def _contrast(x: Array, kind: str) -> _Contrast | None:
    """Separate an array with channels last from its ground; None if there is nothing else."""
    alpha = x[..., -1] if x.shape[-1] in (2, 4) else None
    masked = alpha is not None and alpha.min() < alpha.max() / 2
    if kind == "alpha" or (kind == "auto" and masked):
        if alpha is None:
            raise ValueError("image has no alpha channel; choose the kind 'light' or 'dark'")
        return _on_flat_ground(alpha.astype(float) - (float(alpha.min()) if masked else 0))
    colours = x if alpha is None else x[..., :-1]
    if colours.shape[-1] == 3:
        gray = luminance(Picture(colours, channel_axis=-1)).pixels.astype(float)
    else:
        gray = colours.mean(axis=-1, dtype=float)
    if masked:  # There is no ground to be seen, so brightness counts from black or from white.
        values = gray.max() - gray if kind == "dark" else gray - min(gray.min(), 0)
        opacity = x[..., -1] / float(x[..., -1].max())
        return _on_flat_ground((values if (values * opacity).any() else 1) * opacity)
    if gray.ndim == 3:
        return _in_volume(gray, kind)
    if x.dtype == bool and x.shape[-1] == 1 and kind != "dark" and _is_tight_mask(x[..., 0]):
        return _on_flat_ground(gray)

    small = preview(gray)
    page = find_page(small)
    if page is not None:
        found = _on_page(colours, gray, page, kind)
        if found is not None:
            covered = preview(found.smooth)[page] > found.floor
            step = np.abs(small[~page] - np.median(small[page])).max()
            marked = np.count_nonzero(found.smooth > found.floor) > gray.size / 2000
            if marked and covered.mean() < 0.45 and found.floor < step / 3:
                return found
    return _on_page(colours, gray, None, kind)


def _in_volume(gray: Array, kind: str) -> _Contrast | None:
    """Return the contrast with the level of the six faces."""
    faces = rim(np.ones(gray.shape, bool))
    border = gray[faces]
    level = float(np.median(border))
    clean = np.mean(border == level) > 0.9
    if np.mean(border == 0) > 0.1 and ((gray == 0) | (gray == gray.max())).all():
        level, clean = 0, True  # A mask, which may be cropped tight.

    def seen(values: Array) -> _Contrast | None:
        if clean:
            return _on_flat_ground(values)
        return _above_noise(values, preview(faces), 1e-6 * float(np.ptp(gray)))

    light = None if kind == "dark" else seen(gray - level)
    return _stronger(light, None if kind == "light" else seen(level - gray))


def _is_tight_mask(mask: Array) -> bool:
    share = mask[rim(np.ones(mask.shape, bool))].mean()
    return bool(mask.all() or (0 < share < 0.75 and find_page(preview(mask) * 1.0) is None))


def _on_flat_ground(values: Array) -> _Contrast | None:
    if not values.max() > 0:
        return None
    return _Contrast(values, values, 0.0, _median_by_mass(values[values > 0]))


def _on_page(colours: Array, gray: Array, page: Array | None, kind: str) -> _Contrast | None:
    """Return the contrast within the preview's pixels `page`, or in the whole picture."""
    small = preview(gray)
    inside = None if page is None else enlarged(page * 1.0, gray.shape) > 0.99
    area = np.ones(small.shape, bool) if page is None else page
    planes = [gray]
    if kind == "auto" and np.ptp(preview(colours) * 1.0, axis=-1).any():
        planes += list(np.moveaxis(colours, -1, 0))
    samples = np.stack([preview(plane) for plane in planes], axis=-1, dtype=float)
    unit = float(np.abs(samples).max()) or 1.0
    level = flat_level(small, area)
    shown = area if level is None else area & (np.abs(small - level) <= 1e-4 * np.ptp(small))
    clean = level is not None and not spread(samples[shown] - np.median(samples[shown], axis=0))
    if clean:
        grounds = np.median(samples[shown], axis=0)
        residuals = [plane - ground for plane, ground in zip(planes, grounds, strict=True)]
    else:
        ground, shown = fit_ground(samples / unit, small / unit, area)
        residuals = [
            plane - enlarged(ground[..., i] * unit, gray.shape) for i, plane in enumerate(planes)
        ]
    if inside is not None:
        for residual in residuals:
            residual *= inside

    def seen(values: Array) -> _Contrast | None:
        if clean:
            return _on_flat_ground(values)
        found = _above_noise(values, shown, 1e-6 * unit)
        return found and found._replace(ground=ground[..., 0] * unit)

    if kind != "auto":
        signed = residuals[0] if kind == "light" else -residuals[0]
        found = seen(signed)
        if found is None and page is None and (other := seen(-signed)) is not None:
            # The ground itself is asked for, around what would be the object.
            depth = float(-signed.min()) if clean else other.level
            values = (signed + depth) * (clean or other.smooth < depth / 2)
            return _on_flat_ground(values)
        return found
    found = _stronger(seen(residuals[0]), seen(-residuals[0]))
    if len(planes) == 1:
        return found
    distance = np.sqrt(sum((residual / unit) ** 2 for residual in residuals[1:]) / len(planes[1:]))
    distance -= 0 if clean else np.median(preview(distance)[shown])
    coloured = seen(distance * unit)
    if found is None or coloured is None:
        return found or coloured
    # Brightness serves unless it misses much of what colour shows.
    core = coloured.smooth > max(coloured.floor, coloured.level / 2)
    missed = found.smooth[core] < np.maximum(found.floor, coloured.smooth[core] / 2)
    return coloured if missed.mean() > 0.1 else found


def _stronger(light: _Contrast | None, dark: _Contrast | None) -> _Contrast | None:
    """Choose between what is lighter than the ground and what is darker, or take both."""
    if light is None or dark is None:
        return light or dark
    unit = max(light.level, dark.level)
    energies = [np.sum((c.smooth[c.smooth > c.floor] / unit) ** 2) for c in (light, dark)]
    major, minor = (light, dark) if energies[0] >= energies[1] else (dark, light)
    if minor.level < 0.4 * major.level or min(energies) < 0.02 * max(energies):
        return major  # The other is a shadow, a highlight or ringing.
    return major._replace(
        values=np.abs(major.values),
        smooth=np.maximum(major.smooth, minor.smooth),
        floor=max(major.floor, minor.floor),
    )


def _above_noise(values: Array, shown: Array, least: float) -> _Contrast | None:
    """Find the least blur under which something stands clear of the ground's own variation."""
    lines = values[:: len(values) // 256 + 1]
    steps = np.abs(lines - np.roll(lines, 1, axis=-1))
    grain = float(np.median(steps)) / 0.954  # Of white noise, which a blur divides by 2 √π blur.
    best, clearest = None, 0.0
    for blur in _BLURS:
        smooth = filters.gaussian(values, blur, mode="reflect") if blur else values
        ground = preview(smooth)[shown]
        skewed = float(np.quantile(ground, 0.98)) / 2.05  # As noise is if it was clipped.
        noise = max(spread(ground), skewed, grain / max(3.54 * blur, 1) ** (values.ndim / 2), least)
        clear = smooth[smooth > 5 * noise]
        if len(clear) > 2 * blur**2 and clear.max() > 7 * noise:
            level = _median_by_mass(clear)
            if level / noise > 1.2 * clearest:
                # A blur spreads the object, so its edge is then nearer to half height.
                floor = max(min(4 * noise, level / 2), level * (0.45 if blur else 0.05))
                best, clearest = _Contrast(values, smooth, floor, level), level / noise
        if clearest > 10:
            break
    return best
