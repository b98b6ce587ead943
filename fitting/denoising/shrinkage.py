"""Train the perceptrons of ``method="shrink"`` for one family of noise. Needs torch.

This is the method once more, in a form that has gradients. Fit the refiner again afterwards.
"""

import numpy as np
import torch
from torch.nn import functional

from fitting.denoising import examples, muon
from fitting.denoising.muon import tensor
from krawtchouk.denoising._levels import moment_levels
from krawtchouk.denoising.methods import _passes
from krawtchouk.denoising.methods._passes import KNEE, PASSES, SHARED
from krawtchouk.engine._matrices import flat_matrix

EXAMPLES, STEPS, CROP = 3000, 8000, 64
# Examples in a batch, as (colour, gray). One in colour brings one of its colour planes.
BATCHES = {"white": (2, 3), "correlated": (3, 1)}
FLOOR = 0.02  # Added to each squared error, so that nearly flat scenes do not take over.
FLUX = 6.0  # The weight of the squared share of flux that spots lose.
HALF = torch.bfloat16

BASIS = tensor(np.kron(flat_matrix(8), flat_matrix(8))).view(64, 1, 8, 8)
WINDOW = tensor(_passes.WINDOW)
NO_MEAN = tensor(np.arange(64) > 0)


def symmetric(layers):
    """Tie the weights, so that transposing a picture transposes its result."""
    orders = _passes.twins()
    return [(w + w[out][:, into]) / 2 for w, (out, into) in zip(layers, orders, strict=True)]


def mirrored(x, width):
    for axis in 1, 2:
        first, last = x.narrow(axis, 0, width), x.narrow(axis, x.shape[axis] - width, width)
        x = torch.cat([first.flip(axis), x, last.flip(axis)], axis)
    return x


def moments(x, grid):
    x = mirrored(x, grid.lead)[:, None].contiguous(memory_format=torch.channels_last)
    return functional.conv2d(x, BASIS.to(x.dtype), stride=grid.step).permute(0, 2, 3, 1)


def squashed(sizes):
    return KNEE - 1 - KNEE**2 / (sizes + KNEE)


def share(outputs, sizes):
    """Return the share to remove. `hardsigmoid` clips a sixth of its argument plus a half."""
    capped = outputs.clamp(max=6 * _passes.MOST_SHARE - 3)
    return functional.hardsigmoid(torch.add(capped, sizes, alpha=-6 * _passes.SHARE_SLOPE))


def shrunk(noisy, guide, spectra, difference, leading, grid, layers):
    """Run one pass. The planes after the `leading` ones follow the first of those, in order."""
    first, second, last = (w.to(HALF) for w in layers)
    inverse = tensor(1 / moment_levels(spectra, grid.scale)).view(-1, 1, 1, 64).to(HALF)
    follows = np.arange(len(noisy)) >= leading
    conditions = tensor(_passes.conditions(spectra, grid.scale, difference, follows)).to(HALF)
    own = (moments(noisy, grid) * NO_MEAN).to(HALF)
    gap = moments((noisy - guide).to(HALF), grid)
    own_sizes = (own * inverse).abs()
    sums = squashed(own_sizes) @ first[:, :64].T
    sums = sums + squashed(((own - gap) * inverse).abs()) @ first[:, 64:128].T
    sums = sums + (conditions @ first[:, 128:-SHARED].T)[:, None, None]
    hidden = (sums[:leading].relu() @ second.T).relu()
    sums = sums[leading:] + hidden[: len(noisy) - leading, ..., :SHARED] @ first[:, -SHARED:].T
    hidden = torch.cat([hidden, (sums.relu() @ second.T).relu()])

    removed = own * share(hidden @ last[:64].T, own_sizes)
    removed = removed + gap * share(hidden @ last[64:128].T, (gap.detach() * inverse).abs())
    trust = (1 + (hidden @ last[128:].T).float() / 3) ** 2 + _passes.LEAST_TRUST
    removed, trust = (x.permute(0, 3, 1, 2) for x in (removed * trust.to(HALF), trust))
    synthesis = (BASIS * torch.outer(WINDOW, WINDOW)).to(HALF)
    total = functional.conv_transpose2d(removed, synthesis, stride=grid.step)
    weight = functional.conv_transpose2d(trust, WINDOW.view(1, 1, 8, 1), stride=(grid.step, 1))
    weight = functional.conv_transpose2d(weight, WINDOW.view(1, 1, 1, 8), stride=(1, grid.step))
    return noisy - (total.float() / weight)[:, 0, grid.lead : -grid.lead, grid.lead : -grid.lead]


def denoised(noisy, spectra, difference, leading, perceptrons):
    pyramid = [noisy]
    for _ in range(PASSES[0].scale + 1):
        pyramid.append(functional.avg_pool2d(pyramid[-1], 2))
    blur = tensor(np.outer(_passes.BLUR, _passes.BLUR))[None, None]
    result = functional.conv2d(mirrored(pyramid[-1], 2)[:, None], blur)[:, 0]
    for grid, layers in zip(PASSES, perceptrons, strict=True):
        noisy = pyramid[grid.scale]
        if result.shape != noisy.shape:
            result = functional.interpolate(result[:, None], scale_factor=2, mode="bilinear")[:, 0]
        result = shrunk(noisy, result, spectra, difference, leading, grid, symmetric(layers))
    return result


def batch(groups, counts, rng):
    """Return the noisy, clean, aperture, spectrum and difference of planes; luminances first."""
    leading, following = [], []
    for group, count in zip(groups, counts, strict=True):
        for example in (group[i] for i in rng.integers(len(group), size=count)):
            y, x = rng.integers(examples.SIDE - CROP + 1, size=2)
            down, across = rng.choice([-1, 1], 2)
            noisy, clean, aperture = (
                a[..., y : y + CROP, x : x + CROP][..., ::down, ::across] for a in example[:3]
            )
            planes = [
                (noisy[p], clean[p], aperture, example.spectra[p], example.difference)
                for p in (0, rng.integers(1, 3))
            ]
            leading.append(planes[0])
            following += planes[1:] * example.colour
    return map(np.array, zip(*leading, *following, strict=True))


def train(family, drawn):
    torch.manual_seed(0)
    rng, counts = np.random.default_rng(0), BATCHES[family]
    leading = sum(counts)
    groups = [[e for e in drawn if e.colour == wanted] for wanted in (True, False)]
    perceptrons = [
        [
            (torch.randn(len(out), len(into)) * size / len(into) ** 0.5).requires_grad_()
            for (out, into), size in zip(_passes.twins(), (2, 2, 0.3), strict=True)
        ]
        for _ in PASSES
    ]

    def loss():
        noisy, clean, apertures, spectra, difference = batch(groups, counts, rng)
        errors = denoised(tensor(noisy), spectra, difference, leading, perceptrons) - tensor(clean)
        squares = errors.square().mean((1, 2))
        squares = squares[:leading] + functional.pad(2 * squares[leading:], (0, counts[1]))
        lost = (errors * tensor(apertures)).sum((1, 2)) * (examples.SIDE / CROP) ** 2
        return (squares + FLOOR).log().mean() + FLUX * lost[:leading].square().mean()

    for _ in muon.minimise(loss, [w for layers in perceptrons for w in layers], STEPS, rate=0.025):
        first, second, last = map(torch.stack, zip(*map(symmetric, perceptrons), strict=True))
        # The kernel takes shares less a half, and the root of the trust less one.
        last = last / tensor([6] * 128 + [3])[:, None]
        muon.save(f"shrinkage_{family}", {"first": first, "second": second, "last": last})


if __name__ == "__main__":
    arguments = examples.parser(__doc__).parse_args()
    train(arguments.family, examples.examples(arguments.folder, arguments.family, EXAMPLES))
