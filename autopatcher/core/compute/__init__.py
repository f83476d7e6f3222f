"""Work on other machines, through a Dask scheduler."""

from autopatcher.core.compute._connect import ComputeError, connect
from autopatcher.core.compute._settings import ComputeSettings

__all__ = ["ComputeError", "ComputeSettings", "connect"]
