"""Hot loops, compiled by numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

_Loop = TypeVar("_Loop", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Loop], _Loop]:
    """`numba.njit` with these options, releasing the GIL and cached on disk wherever that is possible."""
    from numba import njit

    def decorate(loop: _Loop) -> _Loop:
        try:
            return cast(_Loop, njit(cache=True, nogil=True, **options)(loop))
        except RuntimeError:
            # Neither the installation nor the user's home can be written to: compile in each run.
            return cast(_Loop, njit(nogil=True, **options)(loop))

    return decorate
