"""Small work that reaches every compiled kernel of the codec."""

import numpy as np

from ._codec import compress, decompress
from ._encode import in_blocks


def warm_up() -> None:
    """Compile the coding of blocks, their way back to 8 and 16 bits, and the predictive coder."""
    ramp = np.arange(64).reshape(8, 8, 1)
    for dtype in np.uint8, np.uint16:
        decompress(in_blocks(ramp.astype(dtype), 75, "krawtchouk", "psnr"))
    compress(ramp, max_error=0, channel_axis=-1)
