from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from autopatcher.core import Settings, ranged

_Unit = Annotated[int, Field(ge=1, le=72, strict=True)]
_Positive = Annotated[float, Field(gt=0, le=100_000)]


class ControllerSettings(Settings):
    """One Luigs & Neumann controller on one serial port."""

    name: str = Field("L&N", min_length=1, description="What manipulators and the stage call it")
    model: Literal["sm5", "sm7", "sm8", "sm10"] = Field(
        "sm5", description="sm5 (also SM-6), sm7, sm8 or sm10"
    )
    port: str = Field(min_length=1, description="Such as COM3, /dev/ttyUSB0 or socket://host:port")
    reply_limit_s: float = ranged(0.3, 0.2, 2, "How long one reply may take")
    check_reply_crc: bool = Field(
        True, description="Switch off only if sound replies fail it, as an SM-8's may"
    )

    @property
    def label(self) -> str:
        return f"L&N SM-{self.model[2:]} on {self.port}"


class AxesSettings(Settings):
    """The motor axes of one manipulator or stage."""

    controller: str = Field("L&N", description="The name of its controller")
    units: tuple[_Unit, ...] = Field(
        (1, 2, 3), min_length=1, max_length=3, description="The controller's numbers for X, Y and Z"
    )
    reversed: tuple[bool, ...] = Field((), description="Per axis: count the other way. Empty: none does")
    speed_control: Literal["step_rate", "stages"] = Field(
        "step_rate", description="Set speeds in steps per second, or by the controller's 16 stages"
    )
    full_step_um: tuple[_Positive, ...] = Field(
        (), description="Per axis: travel of one full motor step. Empty: ask the controller"
    )
    microsteps_per_step: int = ranged(0, 0, 4096, "Allows slow speeds by step rate; 0 until measured")
    fast_stages_um_s: tuple[_Positive, ...] = Field(
        (), max_length=16, description="Measured speed of each fast stage. Empty: the SM-5's table"
    )
    slow_stages_um_s: tuple[_Positive, ...] = Field(
        (), max_length=16, description="Measured speed of each slow stage. Empty: the SM-5's table"
    )

    @model_validator(mode="after")
    def _one_entry_per_axis(self) -> Self:
        for name, values in (("reversed", self.reversed), ("full_step_um", self.full_step_um)):
            if values and len(values) != len(self.units):
                raise ValueError(f"{name} needs one entry for each of the {len(self.units)} units, or none")
        return self
