"""The board's one analog task, and the thread that cuts its samples into blocks."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autopatcher.core import Clock
from autopatcher.devices import DeviceError, SampleBlock
from autopatcher.drivers._connection import TrafficLog, first_line
from autopatcher.drivers.nidaq._library import OVERFLOWS, READ_TIMED_OUT, discard, explained
from autopatcher.drivers.nidaq._settings import DaqSettings

INPUT_LIMIT_V = 10.0
_BLOCK_S = 0.01
_BUFFER_S = 4.0
_KEPT_BLOCKS = 500
_READ_LIMIT_S = 0.5
_SILENCE_LIMIT_S = 2.0
_START_LIMIT_S = 15.0
_CLOCK_DRIFT = 0.01
"""The most by which the board's clock is taken to lose on ours."""


class InputStream:
    """Runs from when it is made until it is closed or has a `fault`. Overflows only leave a gap."""

    def __init__(
        self,
        name: str,
        library: Any,
        wirings: Sequence[DaqSettings],
        clock: Clock,
        traffic: TrafficLog,
        on_fault: Callable[[], None],
        *,
        after_gap: bool,
    ) -> None:
        self.fault: DeviceError | None = None
        self._name = name
        self._wirings = wirings
        self._clock = clock
        self._traffic = traffic
        self._on_fault = on_fault
        self._lock = threading.Lock()
        self._blocks = [deque[SampleBlock]() for _ in wirings]
        self._closing, self._gap = False, after_gap
        self._rate_hz = self._origin_s = self._end_s = 0.0
        self._taken = 0
        self._started: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, args=(library,), name=f"{name} inputs", daemon=True)
        self._thread.start()
        try:
            self._started.result(_START_LIMIT_S)
        except TimeoutError:
            self.close()
            raise DeviceError(name, "its inputs did not start: unplug it and plug it in again") from None

    def take(self, pipette: int) -> list[SampleBlock]:
        if self.fault is not None:
            raise DeviceError(self._name, self.fault.problem)
        with self._lock:
            blocks = list(self._blocks[pipette])
            self._blocks[pipette].clear()
        return blocks

    def close(self) -> None:
        self._closing = True
        self._thread.join(timeout=4 * _READ_LIMIT_S)
        self.fault = self.fault or DeviceError(self._name, "the connection is closed")

    def _run(self, library: Any) -> None:
        task = None
        try:
            with explained(self._name):
                task = library.Task()
                self._configure(task)
                self._start(task)
                self._started.set_result(None)
                self._read_until_closed(task)
        except Exception as error:
            # Whatever ends this thread, the regulator must learn that it is blind.
            self.fault = (
                error if isinstance(error, DeviceError) else DeviceError(self._name, first_line(error))
            )
            self._traffic.add(f"! {self.fault.problem}")
            self._on_fault()
        finally:
            discard(task)
            if not self._started.done():
                self._started.set_exception(self.fault or DeviceError(self._name, "its inputs did not start"))

    def _configure(self, task: Any) -> None:
        from nidaqmx.constants import AcquisitionType, TerminalConfiguration

        board = self._wirings[0]
        terminals = TerminalConfiguration.RSE if board.terminals == "rse" else TerminalConfiguration.DIFF
        channels = [f"{board.device}/ai{number}" for wiring in self._wirings for number in wiring.inputs]
        for channel in channels:
            task.ai_channels.add_ai_voltage_chan(
                channel, terminal_config=terminals, min_val=-INPUT_LIMIT_V, max_val=INPUT_LIMIT_V
            )
        rate_hz = float(math.floor(board.board_rate_hz / len(channels)))
        task.timing.cfg_samp_clk_timing(
            rate_hz, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=round(_BUFFER_S * rate_hz)
        )
        self._rate_hz = float(task.timing.samp_clk_rate)
        self._traffic.add(f"> inputs {', '.join(channels)}, {board.terminals}, {self._rate_hz:g} S/s each")

    def _start(self, task: Any) -> None:
        task.start()
        self._origin_s, self._taken = self._clock.now(), 0

    def _read_until_closed(self, task: Any) -> None:
        from nidaqmx.errors import DaqError

        size, heard_s = round(_BLOCK_S * self._rate_hz), time.perf_counter()
        while not self._closing:
            asked_s = time.perf_counter()
            try:
                count = max(task.in_stream.avail_samp_per_chan // size, 1) * size
                samples = task.read(number_of_samples_per_channel=count, timeout=_READ_LIMIT_S)
            except DaqError as error:
                if error.error_code not in (*OVERFLOWS, READ_TIMED_OUT):
                    raise
                if asked_s - heard_s > _SILENCE_LIMIT_S:
                    raise DeviceError(
                        self._name, "no samples arrive: check its cable, then reconnect"
                    ) from error
                self._traffic.add(f"! samples were lost (NI error {error.error_code}); restarting the inputs")
                task.stop()
                self._start(task)
                self._gap = True
            else:
                heard_s = time.perf_counter()
                self._deal(np.asarray(samples, dtype=np.float64), size)

    def _deal(self, volts: NDArray[np.float64], size: int) -> None:
        # Times are counted in samples, so that a delay on the way shows as age. No sample is from the future.
        count = volts.shape[1]
        latest_origin_s = self._clock.now() - (self._taken + count) / self._rate_hz
        self._origin_s = min(self._origin_s + _CLOCK_DRIFT * count / self._rate_hz, latest_origin_s)
        with self._lock:
            for start in range(0, count, size):
                self._taken += size
                self._end_s = max(self._origin_s + self._taken / self._rate_hz, self._end_s + 1e-6)
                for index, (wiring, blocks) in enumerate(zip(self._wirings, self._blocks, strict=True)):
                    blocks.append(self._block(wiring, volts[4 * index : 4 * index + 4, start : start + size]))
                    if len(blocks) > _KEPT_BLOCKS:
                        blocks.popleft()
                        blocks[0] = replace(blocks[0], after_gap=True)
                self._gap = False

    def _block(self, wiring: DaqSettings, volts: NDArray[np.float64]) -> SampleBlock:
        pipette, tank, current, voltage = volts
        return SampleBlock(
            end_time_s=self._end_s,
            rate_hz=self._rate_hz,
            current_v=current / wiring.current_monitor_scale,
            voltage_v=voltage / wiring.voltage_monitor_scale,
            pipette_pressure_v=pipette,
            tank_pressure_v=tank,
            after_gap=self._gap,
        )
