"""Detection over whole slides, the nucleolus tool, and their files."""

from autopatcher.app.slides._files import (
    load_detection_settings,
    read_labelled_image,
    save_detection_settings,
    write_maps,
    write_neurons,
)
from autopatcher.app.slides._fitting import fit_to_labels
from autopatcher.app.slides._nucleoli import read_channel, with_exclusions, write_nucleoli
from autopatcher.app.slides._resume import forget_tiles
from autopatcher.app.slides._runner import SlideJob, SlideResult, detect_slide, slide_pixel_size

__all__ = [
    "SlideJob",
    "SlideResult",
    "detect_slide",
    "fit_to_labels",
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
