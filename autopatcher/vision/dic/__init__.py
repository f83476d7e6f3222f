"""From DIC relief to optical path length, phase and height."""

from autopatcher.vision.dic._background import remove_background
from autopatcher.vision.dic._model import dic_image, dic_kernel
from autopatcher.vision.dic._shear import ShearEstimate, estimate_shear
from autopatcher.vision.dic._solver import solve_tv

__all__ = ["ShearEstimate", "dic_image", "dic_kernel", "estimate_shear", "remove_background", "solve_tv"]
