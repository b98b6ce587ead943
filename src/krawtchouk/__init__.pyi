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
