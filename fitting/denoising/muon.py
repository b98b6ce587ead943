"""The optimiser of the denoisers' networks: Muon, after Jordan and others (2024)."""

import numpy as np
import torch

from krawtchouk.denoising import _weights


def tensor(values):
    return torch.tensor(np.array(values), dtype=torch.float32)


def orthogonalised(gradient):
    """Return nearly the nearest orthogonal matrix, by Newton-Schulz steps."""
    X = gradient.reshape(len(gradient), -1)
    tall = len(X) > X.shape[1]
    X = (X.T if tall else X) / (X.norm() + 1e-12)
    for _ in range(5):
        A = X @ X.T
        X = 3.4445 * X + (-4.775 * A + 2.0315 * A @ A) @ X
    return (X.T if tall else X).reshape(gradient.shape)


def minimise(loss, matrices, steps, rate, decay=0.02):
    """Step the matrices down the gradient of `loss`. Yield now and then, and at the end."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    momenta, losses = [torch.zeros_like(w) for w in matrices], []
    for step in range(1, steps + 1):
        for w in matrices:
            w.grad = None
        value = loss()
        value.backward()
        losses.append(value.item())
        pace = rate * min(step / 30, 1.0, 1.15 * (1 - step / (steps + 1)))
        for w, momentum in zip(matrices, momenta, strict=True):
            direction = w.grad / (w.grad.norm() + 1e-12)
            momentum.lerp_(direction, 0.07)
            w.data.mul_(1 - decay * pace).sub_(
                pace * orthogonalised(direction.lerp(momentum, 0.93))
            )
        if step % 250 == 0 or step == steps:
            print(f"step {step}: loss {np.mean(losses[-250:]):.4f}", flush=True)
            yield


def save(name, tensors):
    """Write a table of weights in half precision."""
    arrays = {key: w.detach().numpy().astype(np.float16, "C") for key, w in tensors.items()}
    np.savez(_weights.FOLDER / f"{name}.npz", **arrays)
