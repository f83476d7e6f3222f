from typing import Literal, Self

from pydantic import Field, model_validator

from autopatcher.core import Settings, ranged


class MicroManagerSettings(Settings):
    """How Micro-Manager is reached."""

    route: Literal["attach", "pymmcore-plus", "pycromanager", "emulator"] = Field(
        "attach",
        description="attach to a running one, load it with pymmcore-plus or pycromanager, or emulator",
    )
    port: int = ranged(4827, 1, 65_535, "For attach: the port of Micro-Manager's server on this computer")
    config_file: str = Field("", description="For loading: the microscope's hardware configuration (.cfg)")
    install_folder: str = Field("", description="For loading: the folder with the device adapters")
    emulator: str = Field("", description="For emulator: its address")
    use_stage: bool = Field(False, description="The XY stage is Micro-Manager's")
    stage_reversed: tuple[bool, bool] = Field((False, False), description="Count its X or Y the other way")
    drive_speed_um_s: float = ranged(
        1000.0, 1, 100_000, "The speed of its drives, which cannot be set from here"
    )
    reply_limit_s: float = ranged(10.0, 0.2, 120, "How long one call may take, beyond the exposure")

    @model_validator(mode="after")
    def _route_is_complete(self) -> Self:
        needs = {
            "pymmcore-plus": ["config_file"],
            "pycromanager": ["config_file", "install_folder"],
            "emulator": ["emulator"],
        }
        if missing := [name for name in needs.get(self.route, []) if not getattr(self, name)]:
            raise ValueError(f"the route {self.route} needs {' and '.join(missing)}")
        return self
