"""Matplotlib helpers. Each draws on the Axes given, or on new ones, and returns them."""

from ._curves import basis_functions, mask_response, rate_distortion
from ._pictures import basis_images, pictures, reconstructions, spectrum

__all__ = [
    "basis_functions",
    "basis_images",
    "mask_response",
    "pictures",
    "rate_distortion",
    "reconstructions",
    "spectrum",
]
