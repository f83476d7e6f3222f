"""The settings file: its schema, and reading and writing it as TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import tomlkit
from pydantic import BaseModel, Field, field_validator, model_validator
from tomlkit.items import AoT, Table

from autopatcher.app._hardware_settings import HardwareSettings
from autopatcher.app._remote_detection import RemoteSettings
from autopatcher.core import InputError, Settings, allowed_range, bundled_path, validate_settings
from autopatcher.ephys import DetectionSettings
from autopatcher.ephys.cell_types import CellTypeSettings
from autopatcher.ephys.features import FeatureSettings
from autopatcher.io import parse_toml, read_text, require_format_version, write_text
from autopatcher.patching import PatchSettings
from autopatcher.rig import RigSettings, SafetyError
from autopatcher.sim import SimulationSettings
from autopatcher.vision.cells import DetectorSettings

_FORMAT_VERSION = 1
_LONGEST_LINE = 60


class FileSettings(Settings):
    """Where things are kept. Empty means the usual place."""

    sessions: str = Field("", description="The folder in which the window makes its sessions")
    calibrations: str = Field("", description="The file that keeps a real rig's calibrations")

    @field_validator("sessions", "calibrations")
    @classmethod
    def _home_is_known(cls, path: str) -> str:
        try:
            Path(path).expanduser()
        except RuntimeError:
            raise ValueError(f"{path} is in nobody's home folder; yours is written ~/") from None
        return path


class Config(Settings):
    """Every setting. A file needs to hold only those that differ from the defaults."""

    patching: PatchSettings = Field(default_factory=PatchSettings)
    detection: DetectionSettings = Field(default_factory=DetectionSettings)
    rig: RigSettings = Field(default_factory=RigSettings)
    detector: DetectorSettings = Field(default_factory=DetectorSettings)
    remote: RemoteSettings = Field(default_factory=RemoteSettings)
    features: FeatureSettings = Field(default_factory=FeatureSettings)
    cell_types: CellTypeSettings = Field(default_factory=CellTypeSettings)
    files: FileSettings = Field(default_factory=FileSettings)
    hardware: HardwareSettings = Field(default_factory=HardwareSettings)
    simulation: SimulationSettings = Field(default_factory=SimulationSettings)

    @property
    def simulated(self) -> bool:
        """True for the simulator and for emulators: nothing that is measured is real."""
        return self.hardware.kind == "simulator" or self.hardware.emulated

    @model_validator(mode="after")
    def _pipettes_are_named(self) -> Self:
        wired, named = len(self.hardware.pipettes), len(self.rig.pipettes)
        if self.hardware.kind == "real" and wired > named:
            raise ValueError(f"hardware.pipettes has {wired} entries but rig.pipettes names only {named}")
        return self

    @model_validator(mode="after")
    def _protocol_fits_the_rig(self) -> Self:
        low, high = self.rig.pressure.min_mbar, self.rig.pressure.max_mbar
        for phase, settings in self.patching:
            for name, mbar in settings:
                if name.endswith("_mbar") and not low <= mbar <= high:
                    raise ValueError(
                        f"patching.{phase}.{name} is {mbar:g} but rig.pressure allows {low:g} to {high:g}"
                    )
        limit_mv, seal = self.rig.clamp.max_holding_mv, self.patching.seal
        if (lowest_mv := min([seal.final_holding_mv, *(step.mv for step in seal.holding)])) < -limit_mv:
            raise ValueError(f"patching.seal holds at {lowest_mv:g} mV but rig.clamp allows ±{limit_mv:g}")
        return self

    @model_validator(mode="after")
    def _sweeps_fit_the_rig(self) -> Self:
        for name, protocol in self.patching.recording.protocols().items():
            holding = protocol.holding(self.patching.seal.final_holding_mv)
            try:
                for stimulus in protocol.stimuli() if protocol.automatic else ():
                    self.rig.clamp.check_sweep(stimulus, holding)
            except SafetyError as error:
                raise ValueError(f"patching.recording.{name} exceeds rig.clamp. {error}") from None
        return self

    def changed(self, changes: Mapping[str, Any], source: str = "Settings") -> "Config":
        """A validated copy with nested `changes`, such as `{"simulation": {"seed": 2}}`."""
        return validate_settings(Config, _merged(self.model_dump(), changes), source)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def profile_names() -> list[str]:
    """The profiles that ship with the program."""
    return sorted(path.stem for path in bundled_path("configs").glob("*.toml"))


def load_config(source: Path | str | None = None) -> Config:
    """From a file, from a shipped profile by name, or the defaults."""
    if source is None:
        return Config()
    path = Path(source)
    try:
        is_file = path.is_file()
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}") from None
    if not is_file and str(source).removesuffix(".toml") in profile_names():
        path = bundled_path("configs", f"{path.stem}.toml")
    elif not path.exists():
        raise InputError(
            f"{source} is neither a settings file nor one of the profiles {', '.join(profile_names())}"
        )
    return parse_config(read_text(path), str(path))


def parse_config(text: str, source: str) -> Config:
    values = parse_toml(text, source)
    require_format_version(values.pop("format_version", _FORMAT_VERSION), _FORMAT_VERSION, source)
    return Config().changed(values, source)


def config_to_toml(config: Config) -> str:
    """Every setting, each with its meaning and range as a comment."""
    document = tomlkit.document()
    document.add("format_version", tomlkit.item(_FORMAT_VERSION))
    _fill(document, config)
    return tomlkit.dumps(document)


def save_config(config: Config, path: Path) -> None:
    write_text(path, config_to_toml(config))


def _fill(table: Table | tomlkit.TOMLDocument, model: BaseModel) -> None:
    plain = model.model_dump(mode="json", exclude_none=True)
    fields = {name: field for name, field in type(model).model_fields.items() if name in plain}
    nested = [name for name in fields if _needs_tables(getattr(model, name))]
    for name, field in fields.items():
        if name in nested:
            continue
        item = tomlkit.item(plain[name])
        if isinstance(plain[name], list) and plain[name] and isinstance(plain[name][0], dict):
            item = tomlkit.array().multiline(True)
            item.extend(plain[name])
        bounds = allowed_range(field)
        if field.description:
            item.comment(field.description + (f" ({bounds[0]:g} to {bounds[1]:g})" if bounds else ""))
        table.add(name, item)
    for name in nested:
        value = getattr(model, name)
        tables = [tomlkit.table() for _ in (value if isinstance(value, tuple) else (value,))]
        for inner, content in zip(tables, value if isinstance(value, tuple) else (value,), strict=True):
            _fill(inner, content)
        table.add(name, AoT(tables) if isinstance(value, tuple) else tables[0])


def _needs_tables(value: object) -> bool:
    """Short entries of a list fit on a line each."""
    if isinstance(value, tuple):
        return any(
            isinstance(entry, BaseModel) and len(entry.model_dump_json()) > _LONGEST_LINE for entry in value
        )
    return isinstance(value, BaseModel)
