from pydantic import Field

from autopatcher.core import Settings, ranged
from autopatcher.sim.optics import OpticsSettings


class SimulationSettings(Settings):
    """The simulated rig."""

    seed: int = ranged(1, 0, 2**31 - 1, "Chooses the slice, the pipettes and all noise")
    window_speed: float = ranged(3.0, 0.25, 10, "How much faster than life the window runs the simulator")
    yaw_deg: float = ranged(
        12.0, -360, 360, "Direction in which the first pipette points, from +x towards +y"
    )
    tilt_deg: float = ranged(28.0, 15, 45, "Angle of the pipettes below the horizontal")
    calibration_error: float = ranged(
        0.004, 0, 0.1, "Relative error of the calibration that the rig starts with"
    )
    drift_um_per_min: float = ranged(0.3, 0, 10, "How fast the slice creeps")
    mains_hz: float = ranged(50.0, 45, 65, "Frequency of the hum")
    hum_pa: float = ranged(3.0, 0, 1000, "Amplitude of the hum")
    tissue_pixel_size_um: float = ranged(0.11, 0.02, 2, "Pixel size of a real slice image that states none")
    optics: OpticsSettings = Field(default_factory=lambda: OpticsSettings(camera_turn_deg=1.5))
