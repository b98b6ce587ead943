"""Fit how ``nonlocal`` forms and shrinks its groups. Train the refiners again afterwards.

It starts from the constants in the source, and prints better ones.
"""

import numpy as np

from fitting.denoising import examples, sources
from krawtchouk.denoising.methods import _groups, _shrink

STEP = 0.25  # In the logarithm of a constant.


def descend(score, fields):
    """Step some constants of the groups to the top of a parabola through three scores."""

    def scored(constants):
        _groups.WIENER = constants
        return score(), constants

    best, constants = scored(_groups.WIENER)
    print(f"{best:.3f} dB {constants}", flush=True)
    for field in fields:

        def scaled(step, field=field, start=constants):
            return start._replace(**{field: round(getattr(start, field) * float(np.exp(step)), 2)})

        below, above = scored(scaled(-STEP)), scored(scaled(STEP))
        bend = max(2 * best - below[0] - above[0], 1e-3)
        top = np.clip(STEP / 2 * (above[0] - below[0]) / bend, -2 * STEP, 2 * STEP)
        best, constants = max((best, constants), below, above, scored(scaled(top)))
        print(f"{best:.3f} dB {constants}", flush=True)


def group_score(folder):
    """Return what the groups add to their pilot in the mean of the two, on luminances."""
    drawn = [e for family in examples.NOISES for e in examples.examples(folder, family, 100)]
    drawn = [e for e in drawn if not e.difference]
    pilots = [_shrink.denoised(e.noisy[:1], e.spectra[:1]) for e in drawn]

    def gain(example, pilot):
        grouped = _groups.denoised(example.noisy[:1], pilot, example.spectra[:1], lambda _: None)
        wanted, offered = example.clean[:1] - pilot, grouped - pilot
        errors = np.mean(wanted**2), np.mean((wanted - offered / 2) ** 2)
        return 10 * np.log10((errors[0] + 0.05) / (errors[1] + 0.05))

    return lambda: np.mean(list(map(gain, drawn, pilots)))


if __name__ == "__main__":
    parser = sources.parser(__doc__)
    parser.add_argument("constants", nargs="*", help="those to fit, in turn; by default all")
    arguments = parser.parse_args()
    descend(group_score(arguments.folder), arguments.constants or _groups.Wiener._fields)
