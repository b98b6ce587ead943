from ._invariants import invariant_names as invariant_names
from ._polar import polar_moments as polar_moments
from ._polar import polar_reconstruct as polar_reconstruct
from ._yap import yap_invariants as yap_invariants
