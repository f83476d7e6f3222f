"""What the readers of images and of slides share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from autopatcher.core import Image, InputError

MAX_BYTES = 2 * 1024**3
SIMULATED_MARK = "Simulated by Autopatcher"


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Given broken bytes, the decoders raise nearly every kind of exception."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path} does not fit in this computer's free memory.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}") from error
        raise InputError(f"{path} is damaged or cut short: {error}") from error


def check_size(path: Path, shape: Sequence[int], bytes_per_value: int) -> None:
    needed = math.prod(shape) * bytes_per_value
    if needed > MAX_BYTES:
        raise InputError(
            f"{path} is too large: its {' × '.join(map(str, shape))} values take {needed / 1024**3:.1f} GiB, "
            f"and the limit is {MAX_BYTES / 1024**3:g} GiB."
        )


def to_grey(samples: Image) -> Image:
    """Luma (ITU-R 601) of (..., samples), in the same type. Alpha is ignored and grey stays exact."""
    if samples.shape[-1] < 3:
        return samples[..., 0]
    red, green, blue = (samples[..., channel] for channel in range(3))
    if np.array_equal(red, green) and np.array_equal(green, blue):
        return green
    luma = np.float32(0.299) * red + np.float32(0.587) * green + np.float32(0.114) * blue
    grey: Image = (luma if samples.dtype.kind == "f" else np.rint(luma)).astype(samples.dtype)
    return grey
