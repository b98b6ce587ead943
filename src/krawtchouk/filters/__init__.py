"""The linear filters: convolution, and binomial low-pass masks."""
