"""Finding a GPU without paying for torch's import on a computer that has none."""

import functools
import os
import platform
from pathlib import Path

_DRIVER_FILES = (
    Path("/proc/driver/nvidia/version"),
    Path("/dev/kfd"),  # AMD ROCm
    Path("/usr/lib/wsl/lib/libcuda.so"),
    Path(os.environ.get("SYSTEMROOT", "C:/Windows")) / "System32" / "nvcuda.dll",
)


@functools.cache
def gpu_device() -> str | None:
    """The torch name of a GPU that can transform images, or None."""
    apple = (platform.system(), platform.machine()) == ("Darwin", "arm64")
    if not apple and not any(file.exists() for file in _DRIVER_FILES):
        return None
    device = "mps" if apple else "cuda"
    try:
        import torch

        if not (torch.backends.mps if apple else torch.cuda).is_available():
            return None
        torch.fft.rfft2(torch.ones(8, 8, device=device))
    except (ImportError, OSError, RuntimeError):
        return None
    return device
