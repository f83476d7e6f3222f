"""Detection over whole slides, the nucleolus tool, and their files."""

from autopatcher.app.slides._files import (
    load_detection_settings,
    save_detection_settings,
    write_maps,
    write_neurons,
)
from autopatcher.app.slides._fitting import Fit, fit_to_crops, fit_to_labels, fit_to_points
from autopatcher.app.slides._labelled import read_labelled_image
from autopatcher.app.slides._nucleoli import read_channel, with_exclusions, write_nucleoli
from autopatcher.app.slides._resume import forget_tiles
from autopatcher.app.slides._runner import SlideJob, SlideResult, detect_slide, slide_pixel_size

__all__ = [
    "Fit",
    "SlideJob",
    "SlideResult",
    "detect_slide",
    "fit_to_crops",
    "fit_to_labels",
    "fit_to_points",
    "forget_tiles",
    "load_detection_settings",
    "read_channel",
    "read_labelled_image",
    "save_detection_settings",
    "slide_pixel_size",
    "with_exclusions",
    "write_maps",
    "write_neurons",
    "write_nucleoli",
]
