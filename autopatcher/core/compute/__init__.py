"""Work on other machines, through a Dask scheduler."""

from autopatcher.core.compute._connect import ComputeError
from autopatcher.core.compute._settings import ComputeSettings
from autopatcher.core.compute._tasks import run_tasks

__all__ = ["ComputeError", "ComputeSettings", "run_tasks"]
