"""Train the network that ends ``method="nonlocal"``, for one family of noise. Needs torch."""

import itertools

import numpy as np
import torch
from scipy.ndimage import gaussian_filter
from torch.nn import functional

from fitting.denoising import examples, muon
from fitting.denoising.shrinkage import FLUX, HALF
from krawtchouk.denoising.methods import _groups, _refine, _shrink

EXAMPLES, STEPS, CROP, BATCH, MAPS = 2000, 12000, 48, 8, 32
# Added to each squared error, so that nearly flat scenes do not take over.
FLOORS = {"white": 0.15, "correlated": 0.03}
# The share of a phone's lost light to bring back. More would mottle flat areas.
RESTORED = 0.15
LAST_SCALE = 10  # The last layer is trained this much too large, to suit the step of the others.


def cases(example, rng):
    """Return the features, the wanted correction and the aperture of one plane or two."""
    kept = [0, rng.integers(1, 3)][: 1 + (example.colour and rng.random() < 0.5)]
    levels = example.spectra[kept, 1:2]
    noisy, clean = ((x[kept] / levels[..., None]).astype(np.float32) for x in example[:2])
    spectra = example.spectra[kept] / levels
    single = _shrink.denoised(noisy, spectra)
    grouped = _groups.denoised(noisy, single, spectra, lambda share: None)
    features = _refine.features(noisy, single, grouped, spectra=spectra)
    wanted = clean - (single + grouped) / 2
    if example.darkened:
        wanted -= (1 - RESTORED) * gaussian_filter(wanted, 8, axes=(1, 2))
    apertures = np.broadcast_to(example.aperture, wanted.shape)
    return np.concatenate([features, wanted[:, None], apertures[:, None]], axis=1, dtype=np.float16)


def corrections(inputs, layers):
    x = inputs.to(HALF).contiguous(memory_format=torch.channels_last)
    for number, (weights, dilation) in enumerate(zip(layers, _refine.DILATIONS, strict=True)):
        x = functional.conv2d(
            x.relu() if number else x, weights.to(HALF), None, 1, dilation, dilation
        )
    return x[:, 0].float() / LAST_SCALE


def random_layers(inputs):
    torch.manual_seed(0)
    sizes = [inputs, *[MAPS] * (len(_refine.DILATIONS) - 1), 1]
    layers = [torch.randn(b, a, 3, 3) * (2 / (9 * a)) ** 0.5 for a, b in itertools.pairwise(sizes)]
    return [*layers[:-1], layers[-1] * 0.1]


def train(family, drawn):
    rng = np.random.default_rng(0)
    data = [plane for e in drawn if not e.difference for plane in cases(e, rng)]
    layers = random_layers(len(data[0]) - 2)
    for weights in layers:
        weights.requires_grad_()

    def crop():
        y, x = rng.integers(examples.SIDE - CROP + 1, size=2)
        return data[rng.integers(len(data))][:, y : y + CROP, x : x + CROP]

    def loss():
        batch = torch.from_numpy(np.array([crop() for _ in range(BATCH)])).float()
        batch[::2, :-1] *= -1  # Dark on light is as good an example as light on dark.
        errors = corrections(batch[:, :-2], layers) - batch[:, -2]
        lost = (errors * batch[:, -1]).sum((1, 2)) * (examples.SIDE / CROP) ** 2
        # Relative errors, as a mean of PSNRs weighs them.
        before, after = (x.square().mean((1, 2)) + FLOORS[family] for x in (batch[:, -2], errors))
        return (after / before).mean() + FLUX / 4 * lost.square().mean()

    for _ in muon.minimise(loss, layers, STEPS, rate=0.02):
        scaled = [*layers[:-1], layers[-1] / LAST_SCALE]
        muon.save(f"refiner_{family}", {f"layer{number}": w for number, w in enumerate(scaled)})


if __name__ == "__main__":
    arguments = examples.parser(__doc__).parse_args()
    train(arguments.family, examples.examples(arguments.folder, arguments.family, EXAMPLES))
