from ._settings import settings as settings
from .transforms._basis import basis as basis
from .transforms._basis import support as support
from .transforms._blocks import block_moments as block_moments
from .transforms._blocks import block_reconstruct as block_reconstruct
from .transforms._moments import moments as moments
from .transforms._moments import reconstruct as reconstruct

__version__: str
from . import io as io
from .io._read import imread as imread
from .io._write import imwrite as imwrite
from . import algebra as algebra
from .filters._convolve import binomial_kernel as binomial_kernel
from .filters._convolve import convolve as convolve
from .filters._lowpass import binomial_mask as binomial_mask
from .filters._lowpass import lowpass as lowpass
from .transforms._local import local_moments as local_moments
from .transforms._local import local_reconstruct as local_reconstruct
from .transforms._fractional import fractional as fractional
from .transforms._rotate import rotate as rotate
from .filters._denoise import denoise as denoise
from .filters._noise import estimate_noise as estimate_noise
from . import features as features
from . import sklearn as sklearn
from .features._invariants import invariants as invariants
from .features._regions import region_features as region_features
