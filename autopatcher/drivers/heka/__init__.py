"""The HEKA EPC-10, through PatchMaster's batch files."""

from autopatcher.drivers.heka._amplifier import HekaAmplifier
from autopatcher.drivers.heka._patchmaster import PatchMaster
from autopatcher.drivers.heka._settings import HekaSettings

__all__ = ["HekaAmplifier", "HekaSettings", "PatchMaster"]
