from ._coefficients import coding_gain as coding_gain
from ._coefficients import energy_compaction as energy_compaction
from ._coefficients import keep_largest as keep_largest
from ._coefficients import keep_order as keep_order
from ._coefficients import quantize as quantize
from ._compare import rate_change as rate_change
from ._compare import rate_distortion as rate_distortion
