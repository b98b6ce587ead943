"""Noise models, and the three denoisers."""
