from autopatcher.core import Settings, ranged


class OpticsSettings(Settings):
    """The simulated microscope and its camera."""

    width_px: int = ranged(1388, 64, 4096, "Width of a frame.")
    height_px: int = ranged(1040, 64, 4096, "Height of a frame.")
    pixel_size_um: float = ranged(0.115, 0.03, 4.0, "Size of a pixel in the specimen.")
    camera_turn_deg: float = ranged(0.0, -360, 360, "Angle of the image's x axis, from stage +x towards +y.")
    shear_deg: float = ranged(45.0, -360, 360, "Direction of the relief in the image, from +x towards +y.")
    brightness: float = ranged(160.0, 1, 255, "Grey level of tissue at an exposure of 20 ms.")
    contrast: float = ranged(1.0, 0, 4, "Strength of the synthetic tissue's texture and cells.")
    fading_depth_um: float = ranged(90.0, 10, 1000, "Depth in tissue over which fine contrast falls to 1/e.")
    noise: float = ranged(2.2, 0, 30, "Standard deviation of the shot noise at grey level 160.")
    uneven_light: float = ranged(0.12, 0, 0.5, "Share of the light that is lost towards the corners.")
    dust_specks: int = ranged(7, 0, 100, "Number of dust shadows on the camera.")
