"""Builds a rig from a config, opens a session on it, and runs it with or without the window."""

from autopatcher.app._calibrations import Calibrations
from autopatcher.app._config import (
    Config,
    load_config,
    profile_names,
    save_config,
)
from autopatcher.app._controller import Controller, Notice
from autopatcher.app._detection import CellDetection
from autopatcher.app._emulation import Emulation, emulate_rig
from autopatcher.app._headless import RunReport, run_session
from autopatcher.app._home import (
    home_folder,
    load_user_config,
    save_user_config,
    sessions_folder,
    user_config_path,
)
from autopatcher.app._live import Histories
from autopatcher.app._log import keeping_log, watching_threads
from autopatcher.app._microscope_control import MicroscopeControl
from autopatcher.app._opening import open_workstation
from autopatcher.app._paced_clock import PacedClock
from autopatcher.app._pipette_control import PipetteControl
from autopatcher.app._recovery import UnfinishedSession, missing_session, unfinished_session
from autopatcher.app._signals import stop_on_signals
from autopatcher.app._support import write_support_bundle
from autopatcher.app._survey_control import SurveyControl
from autopatcher.app._tissue import TissueImage, load_tissue_image
from autopatcher.app._warm_up import warm_up
from autopatcher.app._workstation import Workstation

__all__ = [
    "Calibrations",
    "CellDetection",
    "Config",
    "Controller",
    "Emulation",
    "Histories",
    "MicroscopeControl",
    "Notice",
    "PacedClock",
    "PipetteControl",
    "RunReport",
    "SurveyControl",
    "TissueImage",
    "UnfinishedSession",
    "Workstation",
    "emulate_rig",
    "home_folder",
    "keeping_log",
    "load_config",
    "load_tissue_image",
    "load_user_config",
    "missing_session",
    "open_workstation",
    "profile_names",
    "run_session",
    "save_config",
    "save_user_config",
    "sessions_folder",
    "stop_on_signals",
    "unfinished_session",
    "user_config_path",
    "warm_up",
    "watching_threads",
    "write_support_bundle",
]
