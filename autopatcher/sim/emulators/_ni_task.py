"""One NI-DAQmx task, with the rules that the driver and the USB-6009 impose on it."""

import math
import socket
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from autopatcher.core import Vector
from autopatcher.sim._station import TICK_S
from autopatcher.sim.emulators._faults import Fault
from autopatcher.sim.emulators._ni_board import INPUTS, LINES, MAX_RATE_HZ, Board
from autopatcher.sim.emulators._ni_input import InputBuffer, InputChannel, default_buffer_size, input_channel
from autopatcher.sim.emulators._remote import Refusal, answer_calls

_USB_TRANSFER_S = 0.001


def serve_task(board: Board, delay: Callable[[float], None], peer: socket.socket) -> None:
    """A connection is a task, so one whose program dies is released. The lines keep their levels."""
    task = BoardTask(board)
    steps: list[Callable[..., Any]] = [
        *(task.add_inputs, task.add_lines, task.set_clock, task.set_buffer_size),
        *(task.start, task.stop, task.facts, task.try_read),
    ]
    calls = {step.__name__: partial(task.guarded, step) for step in steps}

    def write(values: list[int]) -> None:
        delay(_USB_TRANSFER_S)
        task.guarded(task.write, values)

    try:
        answer_calls(peer, {**calls, "write": write, "close": task.close, "devices": board.describe})
    finally:
        task.close()


class BoardTask:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._unpluggings = board.unpluggings
        self._inputs: list[InputChannel] = []
        self._outputs: list[list[str]] = []
        """The lines of each digital channel."""
        self._rate_hz: float | None = None
        self._total = math.inf
        self._buffer_size = 0
        self._buffer: InputBuffer | None = None
        self._running = False

    def guarded(self, step: Callable[..., Any], *arguments: object) -> Any:
        with self._board.world.present():
            if self._unpluggings != self._board.unpluggings:
                raise Refusal("DEV_CANNOT_BE_ACCESSED", "The device cannot be accessed: it was removed.")
            self._board.convert()
            return step(*arguments)

    def add_inputs(self, names: list[str], configuration: str, low_v: float, high_v: float) -> None:
        self._check_addable(other_kind=bool(self._outputs))
        terminals = [INPUTS.index(self._terminal(name, INPUTS)) for name in names]
        self._inputs += [input_channel(terminal, configuration, low_v, high_v) for terminal in terminals]

    def add_lines(self, names: list[str], channel_per_line: bool) -> None:
        self._check_addable(other_kind=bool(self._inputs))
        terminals = [self._terminal(name, (*LINES, "port0", "port1")) for name in names]
        lines = [line for terminal in terminals for line in LINES if line.startswith(terminal)]
        self._outputs += [[line] for line in lines] if channel_per_line else [lines]

    def set_clock(self, rate_hz: float, continuous: bool, samples: int) -> None:
        self._check_stopped()
        self._check_has_channels()
        if self._outputs or not 0 < rate_hz <= MAX_RATE_HZ:
            raise Refusal("INVALID_ATTRIBUTE_VALUE", f"These channels take no sample clock of {rate_hz} Hz.")
        self._rate_hz, self._total = float(rate_hz), math.inf if continuous else samples
        self._buffer_size = max(samples, default_buffer_size(rate_hz)) if continuous else samples

    def set_buffer_size(self, samples: int) -> None:
        self._check_stopped()
        self._buffer_size = int(samples)

    def start(self) -> None:
        self._check_stopped()
        self._check_has_channels()
        if (self._rate_hz or 0) * len(self._inputs) > MAX_RATE_HZ:
            raise Refusal(
                "SAMPLE_RATE_NUM_CHANS_CONVERT_PERIOD_COMBO",
                f"The sample rate is too high for {len(self._inputs)} channels.",
            )
        if (self._inputs and self._board.listener) or self._lines() & self._board.reserved_lines:
            raise Refusal("PAL_RESOURCE_RESERVED", "The specified resource is reserved.")
        self._board.reserved_lines |= self._lines()
        if self._inputs:
            rate_hz, size = (self._rate_hz, self._buffer_size) if self._rate_hz else (1 / TICK_S, 10**6)
            self._buffer = InputBuffer(self._inputs, rate_hz, size, self._total)
            self._board.listener = self._buffer.add
        self._running = True

    def stop(self) -> None:
        if self._running:
            self._board.reserved_lines -= self._lines()
            if self._inputs:
                self._board.listener = None
        self._running, self._buffer = False, None

    def close(self) -> None:
        with self._board.world.present():
            if self._unpluggings == self._board.unpluggings:
                self.stop()

    def facts(self) -> dict[str, float | None]:
        buffer = self._buffer
        return {
            "rate_hz": self._rate_hz,
            "buffer_size": self._buffer_size,
            "available": self._sound(buffer).available if buffer else 0,
        }

    def try_read(self, count: int) -> Vector | None:
        """Volts (channel, sample), or None if they are not there yet. A negative count asks for all."""
        if not self._inputs:
            raise Refusal("READ_NO_INPUT_CHANS_IN_TASK", "The task has no input channels.")
        if self._buffer is None:
            self.start()
            return None
        buffer = self._sound(self._buffer)
        if self._rate_hz is None:
            # Without a sample clock, a read converts there and then.
            latest = buffer.take(buffer.available)[:, -1:]
            return np.repeat(latest, max(count, 1), axis=1) if latest.size else None
        if count < 0:
            finite = math.isfinite(self._total)
            count = buffer.available + (int(self._total) - buffer.acquired if finite else 0)
        return buffer.take(count) if count <= buffer.available else None

    def write(self, values: list[int]) -> None:
        """One value per channel. A channel of several lines takes the bits of its port."""
        if not self._outputs:
            raise Refusal("WRITE_NO_OUTPUT_CHANS_IN_TASK", "The task has no output channels.")
        if len(values) != len(self._outputs):
            raise Refusal(
                "WRITE_NUM_CHANS_MISMATCH", f"The task has {len(self._outputs)} channels, not {len(values)}."
            )
        if not self._running:
            self.start()
            self.stop()
        for lines, value in zip(self._outputs, values, strict=True):
            bits = {line: value if len(lines) == 1 else value >> int(line[-1]) & 1 for line in lines}
            self._board.drive({line: bool(bit) for line, bit in bits.items()})

    def _sound(self, buffer: InputBuffer) -> InputBuffer:
        if buffer.failure is None and self._board.faults.strikes(Fault.BUFFER_OVERFLOW):
            buffer.overflow()
        if buffer.failure is not None:
            raise buffer.failure.with_traceback(None)
        return buffer

    def _lines(self) -> set[str]:
        return {line for lines in self._outputs for line in lines}

    def _terminal(self, name: str, known: tuple[str, ...]) -> str:
        device, _, terminal = name.strip("/ ").partition("/")
        self._board.check_name(device)
        if terminal.lower() not in known:
            raise Refusal("PHYSICAL_CHAN_DOES_NOT_EXIST", f"Physical channel {name} does not exist.")
        return terminal.lower()

    def _check_addable(self, *, other_kind: bool) -> None:
        self._check_stopped()
        if other_kind:
            raise Refusal("MULTI_CHAN_TYPES_IN_TASK", "A task cannot contain channels of different types.")

    def _check_stopped(self) -> None:
        if self._running:
            raise Refusal("CAN_NOT_PERFORM_OP_WHILE_TASK_RUNNING", "Not possible while the task is running.")

    def _check_has_channels(self) -> None:
        if not self._inputs and not self._outputs:
            raise Refusal("CAN_NOT_PERFORM_OP_WHEN_NO_CHANS_IN_TASK", "There are no channels in the task.")
