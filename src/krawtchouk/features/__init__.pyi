from ._invariants import invariant_names as invariant_names
from ._polar import polar_moments as polar_moments
from ._polar import polar_reconstruct as polar_reconstruct
