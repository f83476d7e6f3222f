"""Motor axes with finite speed, a lowest speed, backlash and end stops."""

from collections.abc import Sequence


class Axes:
    """Each axis runs at the same speed and stops when it is there, so a diagonal move is not straight."""

    def __init__(
        self,
        start_um: Sequence[float],
        *,
        travel_um: float,
        backlash_um: Sequence[float],
        min_speed_um_s: float,
        max_speed_um_s: float,
    ) -> None:
        self.motor_um = [float(at_um) for at_um in start_um]
        """What the controller counts."""
        self.load_um = list(self.motor_um)
        """Where the carriage really is."""
        self.travel_um = float(travel_um)
        self.backlash_um = list(backlash_um)
        self.min_speed_um_s = min_speed_um_s
        self.max_speed_um_s = max_speed_um_s
        self.at_end_stop = [0] * len(start_um)
        """Per axis: -1 or +1 after a move ran into that end, else 0."""
        self.target_um = list(self.motor_um)
        self._speed_um_s = [min_speed_um_s] * len(start_um)

    @property
    def moving(self) -> bool:
        return self.target_um != self.motor_um

    def start(self, axis: int, target_um: float, speed_um_s: float) -> None:
        self.target_um[axis] = float(target_um)
        self._speed_um_s[axis] = min(max(speed_um_s, self.min_speed_um_s), self.max_speed_um_s)
        self.at_end_stop[axis] = 0

    def halt(self, axis: int) -> None:
        self.target_um[axis] = self.motor_um[axis]

    def step(self, seconds: float) -> bool:
        """Advance; say whether anything moved."""
        if not self.moving:
            return False
        for axis, (motor, target) in enumerate(zip(self.motor_um, self.target_um, strict=True)):
            reach = self._speed_um_s[axis] * seconds
            motor = min(max(target, motor - reach), motor + reach)
            if abs(motor) > self.travel_um:
                self.at_end_stop[axis] = 1 if motor > 0 else -1
                motor = self.target_um[axis] = self.travel_um * self.at_end_stop[axis]
            play = self.backlash_um[axis] / 2
            self.motor_um[axis] = motor
            self.load_um[axis] = min(max(self.load_um[axis], motor - play), motor + play)
        return True
