"""What the checks and the guided steps share: the settings so far, the devices and the operator."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from autopatcher.app._config import Config
from autopatcher.app._hardware import Hardware, open_hardware, traffic_of
from autopatcher.app.commissioning._questions import SKIP, Answer, Operator, Question
from autopatcher.core import CancelToken, Clock, validate_settings
from autopatcher.drivers import Connection
from autopatcher.rig import CameraCalibration, Rig

_Opened = TypeVar("_Opened", bound=Connection)
Key = Sequence[str | int]


class Skipped(Exception):
    """The operator left out the rest of a step."""


@dataclass
class Findings:
    config: Config
    """With the corrections so far."""
    corrections: list[str] = field(default_factory=list)
    camera: CameraCalibration | None = None
    transcript: list[str] = field(default_factory=list)
    """Questions, answers and wire traffic, in order."""

    def correct(self, key: Key, value: object) -> None:
        if (changed := with_setting(self.config, key, value)) != self.config:
            before, after = (_at(each.model_dump(mode="json"), key) for each in (self.config, changed))
            self.corrections.append(f"{'.'.join(map(str, key))}: {before} → {after}")
            self.config = changed

    def keep_traffic(self, connection: Connection) -> None:
        self.transcript.append(traffic_of(connection))


def with_setting(config: Config, key: Key, value: object) -> Config:
    values = config.model_dump(mode="json")
    _at(values, key[:-1])[key[-1]] = value
    return validate_settings(Config, values, "The measured value is not plausible")


def _at(values: Any, key: Key) -> Any:
    return _at(values[key[0]], key[1:]) if key else values


def _nobody(question: Question, cancel: CancelToken) -> Answer:
    return SKIP


@dataclass(frozen=True)
class Visit:
    findings: Findings
    clock: Clock
    cancel: CancelToken
    operator: Operator = _nobody

    @property
    def config(self) -> Config:
        return self.findings.config

    def choose(self, topic: str, text: str, *choices: str) -> str:
        return str(self._ask(Question(topic, text, choices)))

    def number(self, topic: str, text: str, unit: str, limits: tuple[float, float]) -> float:
        return float(self._ask(Question(topic, text, unit=unit, limits=limits)))

    def sleep(self, seconds: float) -> None:
        self.clock.sleep(seconds, self.cancel)

    @contextmanager
    def using(self, connection: _Opened) -> Iterator[_Opened]:
        """Close it afterwards, which halts and vents, and keep its traffic for the report."""
        try:
            yield connection
        finally:
            connection.close()
            self.findings.keep_traffic(connection)

    @contextmanager
    def whole_rig(self) -> Iterator[tuple[Rig, Hardware]]:
        connections: Sequence[Connection] = ()
        try:
            with open_hardware(self.config.hardware, self.clock) as hardware:
                connections = hardware.connections
                with Rig(hardware.devices, self.clock, self.config.rig) as rig:
                    yield rig, hardware
        finally:
            for connection in connections:
                self.findings.keep_traffic(connection)

    def _ask(self, question: Question) -> Answer:
        answer = self.operator(question, self.cancel)
        self.cancel.check()
        self.findings.transcript.append(f"?? {question.text}\n   {answer}")
        if answer == SKIP:
            raise Skipped
        return answer
