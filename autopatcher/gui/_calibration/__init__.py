"""The windows for calibrating the camera and the pipette, finding its tip, and teaching it places."""

from autopatcher.gui._calibration._by_clicks import open_click_calibration
from autopatcher.gui._calibration._places import open_cleaner, open_tube
from autopatcher.gui._calibration._tip_finding import find_tip_in_file, find_tip_on_rig, why_not_find_tip
from autopatcher.gui._calibration._wizard import open_wizard

__all__ = [
    "find_tip_in_file",
    "find_tip_on_rig",
    "open_cleaner",
    "open_click_calibration",
    "open_tube",
    "open_wizard",
    "why_not_find_tip",
]
