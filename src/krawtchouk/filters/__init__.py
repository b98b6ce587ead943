"""Convolution, low-pass filtering and denoising."""
