"""The eight methods behind one signature, each with its usual weights for a relief of unit size."""

from autopatcher.vision.dic import _iterative, _linear
from autopatcher.vision.dic._model import Plane, Progress, dic_kernel
from autopatcher.vision.dic._settings import ReconstructionSettings
from autopatcher.vision.dic._solver import solve_tv

TV_WEIGHT, TV_SPARSITY = 0.2, 0.003
_ITERATIONS = {"tv": 20, "socp": 100, "descent": 300, "semu": 150, "feineigle": 30}
_LEAST_PULL = 1e-3  # the linear methods divide by it at zero frequency


def apply_method(
    relief: Plane, shear_deg: float, settings: ReconstructionSettings, progress: Progress
) -> Plane:
    kernel = dic_kernel(shear_deg, settings.sigma_px)
    smooth, pull = settings.smoothness, settings.background_pull
    iterations = settings.iterations or _ITERATIONS.get(settings.method, 1)
    weight, sparsity = TV_WEIGHT * smooth, TV_SPARSITY * pull
    match settings.method:
        case "tv" | "socp":
            floored = pull > 0 or settings.method == "socp"
            return solve_tv(
                relief, kernel, weight, None, floored, iterations, sparsity=sparsity, progress=progress
            )
        case "descent":
            steps = _iterative.descent_steps(relief, kernel, weight, sparsity)
            return _iterative.run_steps(steps, iterations, progress)
        case "semu":
            steps = _iterative.semu_steps(relief, kernel, 0.03 * smooth, 0.1 * pull)
            return _iterative.run_steps(steps, iterations, progress)
        case "feineigle":
            return _iterative.feineigle(relief, shear_deg, 0.01 * smooth, 1e-3 * pull, iterations, progress)
        case "yin":
            return _linear.yin(relief, kernel, smooth, 3e-5 * max(pull, _LEAST_PULL))
        case "wiener":
            return _linear.wiener(relief, kernel, 3e-5 * smooth)
        case "hilbert":
            return _linear.hilbert(relief, shear_deg)
