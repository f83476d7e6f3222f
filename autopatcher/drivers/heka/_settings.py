from typing import Literal

from pydantic import Field

from autopatcher.core import Settings, ranged


class HekaSettings(Settings):
    """One headstage of an EPC-10, and the PatchMaster that runs it."""

    folder: str = Field(min_length=1, description="PatchMaster's batch folder; it may be a network share")
    headstage: int = ranged(1, 1, 8, "The amplifier's number in PatchMaster")
    program: Literal["patchmaster", "patchmaster_next"] = Field(
        "patchmaster", description="patchmaster or patchmaster_next; their files have other names"
    )
    data_folder: str = Field(
        "", description="Where this computer sees PatchMaster's data files, if elsewhere"
    )
    remote_folder: str = Field(
        "", description="The batch folder as PatchMaster's computer sees it, if another"
    )
    own_pool: str = Field(
        "", description="A pulse pool (.pgf) for PatchMaster to open again after each sweep"
    )
    stimulus_dac: int = ranged(3, 0, 31, "The DA channel that is this headstage's stimulus")
    current_adc: int = ranged(6, 0, 31, "The AD channel that is its current monitor")
    voltage_adc: int = ranged(5, 0, 31, "The AD channel that is its voltage monitor")
    reply_limit_s: float = ranged(3.0, 0.2, 60, "How long PatchMaster may take to answer")
    auto_limit_s: float = ranged(15.0, 0.2, 120, "The same for an automatic offset or compensation")
    c_slow_range: int = ranged(2, 1, 3, "Entry of the C-slow range list to compensate in; entry 0 is Off")
    zap_unit: Literal["ms", "us"] = Field(
        "ms", description="The unit in which PatchMaster takes a zap's length"
    )
