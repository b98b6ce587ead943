"""Invariants against Zernike and Hu moments, regions against regionprops, and classification."""

from pathlib import Path

import mahotas
import numpy as np
import scipy.fft
from common import SAMPLES, folder_parser, pictures, report, speedup
from scipy.spatial.distance import cdist
from skimage import data, measure, segmentation, transform
from sklearn.datasets import load_digits
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.svm import SVC

import krawtchouk as kr
from krawtchouk.features._invariants import POWER


def disc(shape):
    points = np.argwhere(shape)
    return np.hypot(*(points - points.mean(axis=0)).T).max()


def hu(shape):
    return measure.moments_hu(measure.moments_normalized(measure.moments_central(shape * 1.0)))


def bullseye(features, classes):
    nearest = np.argsort(cdist(features, features), axis=1, kind="stable")[:, :40]
    members = (classes[:, None] == classes).sum(axis=1)
    return 100 * np.mean((classes[nearest] == classes[:, None]).sum(axis=1) / members)


def moved(shape, rng):
    side = int(2.2 * np.hypot(*shape.shape)) + 40
    move = (
        transform.SimilarityTransform(translation=-np.array(shape.shape[::-1]) / 2)
        + transform.SimilarityTransform(scale=rng.uniform(0.6, 2), rotation=rng.uniform(0, 6.283))
        + transform.SimilarityTransform(translation=side / 2 + rng.uniform(-15, 15, 2))
    )
    return transform.warp(shape * 1.0, move.inverse, output_shape=(side, side), order=1) > 0.5


def shapes(folder):
    paths = pictures(folder)
    masks = [kr.imread(path, gray=True) for path in paths]
    masks = [mask if mask.dtype == bool else mask > 127 for mask in masks]
    radii = [disc(mask) for mask in masks]

    def zernike(step=1):
        pairs = zip(masks[::step], radii[::step], strict=True)
        return np.array([mahotas.features.zernike_moments(m, r, degree=10) for m, r in pairs])

    ours = np.array([kr.invariants(mask) for mask in masks])
    classes = np.array([path.stem.split("-")[0] for path in paths])
    if len(paths) > 40:
        peer = zernike()
        rescaled = peer**POWER / np.linalg.norm(peer**POWER, axis=1, keepdims=True)
        table = {
            "ours": ours,
            "Zernike": peer,
            "Zernike, rescaled": rescaled,
            "Hu": [*map(hu, masks)],
        }
        scores = {name: bullseye(values, classes) for name, values in table.items()}
        print("bullseye:", ", ".join(f"{name} {score:.1f}" for name, score in scores.items()))
        report("bullseye over Zernike", scores["ours"] - scores["Zernike"], "", least=5)
    rng, step = np.random.default_rng(0), -(-len(masks) // 70)
    changes = [
        kr.invariants(moved(m, rng)) - v for m, v in zip(masks[::step], ours[::step], strict=True)
    ]
    change = 100 * np.median(np.linalg.norm(changes, axis=1))
    report("median change under rotation, scale and shift", change, "%", most=1.5)
    speedup(
        f"invariants against mahotas, {len(changes)} shapes",
        lambda: [kr.invariants(mask) for mask in masks[::step]],
        lambda: zernike(step),
        least=30,
    )


def regions():
    seeds = np.zeros((2500, 2500), int)
    seeds[12::25, 12::25] = np.arange(1, 10_001).reshape(100, 100)
    labels = segmentation.expand_labels(seeds, 11)
    speedup(
        "10,000 regions against regionprops_table",
        lambda: kr.region_features(labels),
        lambda: measure.regionprops_table(labels, properties=("label", "moments_hu")),
        least=1,
    )


def classification():
    digits = load_digits()
    sets = {
        "digits": (digits.images, digits.target, 5),
        "lfw_subset": (data.lfw_subset(), np.arange(200) < 100, 7),
    }
    for name, (X, y, order) in sets.items():
        dct = scipy.fft.dctn(X, axes=(1, 2), norm="ortho")[:, : order + 1, : order + 1]
        table = {
            f"{X[0].size} pixels": X,
            f"{dct[0].size} DCT": dct,
            f"{dct[0].size} moments": kr.sklearn.KrawtchoukFeatures(order, "moments").transform(X),
            "36 invariants": kr.sklearn.KrawtchoukFeatures().transform(X + 1e-6),
        }
        folds = StratifiedKFold(5, shuffle=True, random_state=0)
        for kind, values in table.items():
            score = cross_val_score(SVC(C=10), values.reshape(len(X), -1), y, cv=folds).mean()
            report(f"accuracy on {name}, {kind}", 100 * score, "%")


if __name__ == "__main__":
    folder: Path = folder_parser(__doc__).parse_args().folder
    if folder == SAMPLES:
        print("The bullseye needs a folder of silhouettes named CLASS-NUMBER.png.")
    shapes(folder)
    regions()
    classification()
