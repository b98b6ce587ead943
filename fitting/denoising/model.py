"""Train the perceptrons by which ``noise_model`` tells noise from texture. Needs torch.

Train "level" first: "spectrum" sees blocks that it has evened out.
"""

import multiprocessing
from dataclasses import replace

import numpy as np
import torch
from torch.nn import functional

from fitting.denoising import model_examples, muon, sources
from fitting.denoising.muon import tensor
from krawtchouk.denoising.model import _level, _perceptron, _readings, _spectrum
from krawtchouk.denoising.model._blocks import Blocks, brightness_of, coarse_moments
from krawtchouk.denoising.model._noise_model import BANDS
from krawtchouk.denoising.model._readings import BINS, ORDERS, QUIET, SCALES

EXAMPLES = {"level": 20000, "spectrum": 40000}
HIDDEN, STEPS, BATCH, DECAY = 64, 10000, 128, 0.1
JITTER = 0.06  # Of each sign, in its standard deviations, so that no fine distinction is learned.
GROUPS = 16  # Quantiles of the scene's power in a band.
# Noise is said to grow if a line leaves this share of a constant's misfit, unless that is tiny.
EXPLAINED, LEAST_MISFIT = 0.35, 0.03
BAND_WEIGHTS = 0.74, 0.205, 0.041, 0.014  # In the squared error, from the finest band on.
LEVEL_WEIGHTS = 0.35, 0.3, 0.2, 0.15  # In the error of the levels themselves.
FAINT = 0.5  # In counts. Errors under this hardly matter.
HARMLESS = 3.2  # In counts: the change that a clean photograph hardly shows. 4 would be 36 dB.
EXACTNESS = 0.6  # What an error in the log of a level costs, beside the log of the squared error.
BOLDNESS = 1.6  # What the weights for correlated noise take from texture, over a plain shrinkage.
SPARING = 0.1  # In place of EXACTNESS, in a clean picture.
ODDS = 0.3  # What the odds of a clean picture and of white noise count for.
WHITE = 2  # Missing white noise loses this much more than wrongly finding it.


def as_blocks(cells, blocks):
    """Return other cells, measured in the units of a picture's blocks."""
    pixels = (cells / blocks.units[:, None, None, None]).astype(np.float32)
    return replace(blocks, moments=blocks.grid.moments(pixels), coarse=coarse_moments(pixels))


def padded(values, mode="edge"):
    """Fill up the bins that a picture lacks."""
    gaps = [(0, BINS - len(values))] + [(0, 0)] * (values.ndim - 1)
    return np.pad(values, gaps, mode).astype(np.float32)


def level_rows(example, rng):
    """Yield the arguments of `level_loss` for up to two channels."""
    blocks = Blocks.of(example.picture).without_spikes()
    noise = blocks.grid.detail(blocks.grid.powers(as_blocks(example.noise, blocks).moments))
    for c in rng.permutation(np.flatnonzero(_readings.readable(blocks)))[:2]:
        found = _level.channel_readings(blocks, c)
        true = found.tiers.means(noise[c][blocks.alive[c]][:, None])[..., 0]
        own = min(found.detail.min() / 2, (max(example.own_noise, 0.1) / blocks.units[c]) ** 2)
        local, constant = np.log(true[:, QUIET] + own), np.log(true[:, QUIET] @ found.shares + own)
        flat_misfit = (local - local @ found.shares) ** 2 @ found.shares
        misfit = _level.best_line(found.brightness, local, found.shares)[2]
        grows = flat_misfit > LEAST_MISFIT and misfit < EXPLAINED * flat_misfit
        floors = np.log(found.detail)
        yield (
            padded(found.signs),
            padded(found.shares, "constant"),
            padded(local - floors),
            padded(constant - floors),
            grows and example.kind not in ("clean", "white") and not example.framed,
            example.framed,
        )


def spectrum_rows(example, _):
    """Yield the arguments of `spectrum_loss`. Powers are of luminance and colour, in counts."""
    blocks = Blocks.of(example.picture).without_spikes()
    line = _level.line(blocks)
    evened = line.applied(blocks)
    sigma = evened.white_levels()
    if not sigma.all() or not _readings.readable(evened).any():
        return
    mixing, usable = evened.noisy_planes(sigma), evened.usable_in(sigma > 0)
    found, unit = _readings.read(evened, mixing, usable), np.mean((sigma * blocks.units) ** 2)

    def powers(cells):
        """Return (2, blocks, bands)."""
        other = as_blocks(cells, blocks)
        fine, *coarse = (
            line.evened(theirs, brightness_of(own, blocks.centres))
            for own, theirs in zip(
                (blocks.moments, *blocks.coarse), (other.moments, *other.coarse), strict=True
            )
        )
        other = replace(other, moments=fine, coarse=coarse)
        return two_planes(other.powers_by_scale(mixing)[:, usable][..., SCALES, ORDERS]) * unit

    scene = np.quantile(powers(example.scene), (np.arange(GROUPS) + 0.5) / GROUPS, axis=1)
    floors = two_planes(np.log(found.floors * unit).swapaxes(0, 1) / 2).swapaxes(0, 1)
    yield (
        padded(found.signs),
        padded(found.shares, "constant"),
        padded(floors),
        powers(example.noise).mean(axis=1),
        scene,
        np.array([1, len(mixing) - 1]) / len(mixing),
        example.own_noise,
        example.kind == "clean",
        example.white,
        bool(blocks.coarse),
    )


def two_planes(values):
    """Keep the luminance, and average the colour planes if there are any."""
    return np.array([values[0], values[-max(len(values) - 1, 1) :].mean(axis=0)])


def judged(layers, signs, shares):
    """As `_perceptron.judged`, for a batch of signs that have been standardised."""

    def layer(key, x):
        return functional.linear(x, layers[key][:, :-1], layers[key][:, -1])

    units = torch.tanh(layer("first", signs))
    for number in range(_perceptron.ROUNDS):
        summary = layer(f"summary{number}", shares[:, None] @ units)
        units = units + torch.tanh(layer(f"own{number}", units) + summary)
    return layer("last", units)


def pooled(values, trust, shares):
    """As `_perceptron.pooled`, for a batch."""
    logs = torch.log(shares + 1e-30).view(*shares.shape, *[1] * (trust.ndim - 2))
    return (torch.softmax(trust + logs, dim=1) * values).sum(dim=1)


def magnitude(errors):
    return torch.sqrt(errors**2 + 4e-4)


def doubt(odds, shares, truth):
    odds = (odds * shares).sum(dim=1)
    return functional.binary_cross_entropy_with_logits(odds, truth, reduction="none")


def level_loss(outputs, shares, local, constant, grows, framed):
    """Return Student's log likelihood of the local levels, and the errors of the other answers."""
    found_local, log_error, found_constant, trust, odds = outputs.unbind(-1)
    errors = (found_local - local) * torch.exp(-log_error)
    # Readings that are sure anyway count for less, or they would take all of the training.
    weights = shares * torch.exp(log_error.detach() / 2).clip(max=1)
    unlikeliness = (weights * (log_error + 2.5 * torch.log1p(errors**2 / 4))).sum(dim=1)
    missed = torch.log1p(magnitude(pooled(found_constant - constant, trust, shares)))
    return (0.2 + 0.8 * grows) * (1 - framed) * unlikeliness + missed + doubt(odds, shares, grows)


def spectrum_loss(outputs, shares, floors, noise, scene, planes, own, clean, white, coarse):
    """Return the log of the squared error that a plain shrinkage would leave at these levels.

    On a smooth scene any level that is high enough would do, so its own error counts too.
    """
    correction, trust = outputs[..., :-2].unflatten(-1, (2, 2, BANDS)).unbind(2)
    found = torch.exp(2 * pooled(floors + correction, trust, shares).clip(max=12))
    white, clean = (x[:, None, None] > 0 for x in (white, clean))
    # White noise is read from the finest band, and so is any that has no coarse scales.
    flat = (white & ~clean) | (coarse[:, None, None] == 0)
    used = torch.where(flat, found[..., :1], found)
    removed = (used[:, None] / (scene + noise[:, None] + 1e-3)).clip(max=1)
    lost = torch.where(flat[:, None], removed, (BOLDNESS * removed).clip(max=1))
    risks = (lost**2 * scene + (1 - removed) ** 2 * noise[:, None]).mean(dim=1)

    def of_a_pixel(powers, weights=BAND_WEIGHTS):
        return (powers @ tensor(weights) * planes).sum(dim=1)

    risk, bearable = of_a_pixel(risks), torch.where(own > 0, HARMLESS**2, FAINT**2)
    harm = torch.log1p((risk / bearable) ** 2)
    error = torch.log(risk + 0.04 * of_a_pixel(noise) + FAINT**2)

    found = torch.log(found + FAINT**2) / 2
    least, most = (torch.log(noise + x + FAINT**2) / 2 for x in (0, own[:, None, None] ** 2))
    missed = magnitude(found - torch.clamp(found.detach(), least, most))
    missed = of_a_pixel(missed, LEVEL_WEIGHTS) + 3 * missed[:, 0, 0] * flat[:, 0, 0]
    clean, white = clean[:, 0, 0], white[:, 0, 0] * 1.0
    whiteness = coarse * (1 + (WHITE - 1) * white) * doubt(outputs[..., -1], shares, white)
    noisy = error + EXACTNESS * missed + ODDS * whiteness
    cleanness = ODDS * doubt(outputs[..., -2], shares, clean * 1.0)
    return cleanness + torch.where(clean, harm + SPARING * missed, noisy)


TABLES = {"level": (level_rows, level_loss, 5), "spectrum": (spectrum_rows, spectrum_loss, 18)}


def train(name, rows, file, seed):
    torch.manual_seed(seed)
    signs, *columns = (tensor(column) for column in zip(*rows, strict=True))
    mean, spread = (x.half().float() for x in (signs.mean((0, 1)), signs.std((0, 1)) + 1e-3))
    signs = ((signs - mean) / spread).clip(-_perceptron.FARTHEST, _perceptron.FARTHEST)
    _, loss_of, outputs = TABLES[name]
    sizes = {"first": (HIDDEN, len(mean)), "last": (outputs, HIDDEN)}
    for number in range(_perceptron.ROUNDS):
        sizes |= {f"{part}{number}": (HIDDEN, HIDDEN) for part in ("own", "summary")}
    layers = {
        key: (0.3 * torch.randn(a, b + 1) / b**0.5).requires_grad_()
        for key, (a, b) in sizes.items()
    }

    def loss():
        chosen = torch.randint(len(signs), (BATCH,))
        shares, *truth = (column[chosen] for column in columns)
        # An error that all bins share is one that no summary averages away.
        jittered = signs[chosen] + JITTER * torch.randn(BATCH, 1, len(mean))
        return loss_of(judged(layers, jittered, shares), shares, *truth).mean()

    for _ in muon.minimise(loss, list(layers.values()), STEPS, rate=0.015, decay=DECAY):
        muon.save(file, {"mean": mean, "spread": spread, **layers})


def _start(*arguments):
    global _work
    _work = arguments


def _rows(number):
    name, pictures, pairs = _work
    rng = np.random.default_rng([list(TABLES).index(name), number])
    return list(TABLES[name][0](model_examples.example(name, pictures, pairs, rng), rng))


def rows_for(name, folder):
    """Return the same rows on every call, however many processes make them."""
    found = sources.read(folder)
    pictures = model_examples.pictures_of(found, np.random.default_rng(0))
    with multiprocessing.Pool(initializer=_start, initargs=(name, pictures, found.pairs)) as pool:
        return [row for rows in pool.map(_rows, range(EXAMPLES[name]), 50) for row in rows]


if __name__ == "__main__":
    parser = sources.parser(__doc__)
    parser.add_argument("table", choices=list(TABLES))
    arguments = parser.parse_args()
    rows = rows_for(arguments.table, arguments.folder)
    for seed, file in enumerate(_spectrum.JUDGES if arguments.table == "spectrum" else ["level"]):
        train(arguments.table, rows, file, seed)
