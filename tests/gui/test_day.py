"""A lab's working day in the window, on the real drivers with emulated devices that nobody has calibrated."""

import csv
import importlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from autopatcher.app import Config, save_config, save_user_config, warm_up
from autopatcher.app._calibrations import load_calibrations
from autopatcher.core import CancelToken
from autopatcher.gui import _application, _practice
from autopatcher.gui._application import open_window
from autopatcher.gui._practice import Practice
from autopatcher.gui.features._diary import DiaryPanel
from autopatcher.gui.features._phase_strip import PhaseTile
from autopatcher.gui.features._signals import SignalsPanel
from autopatcher.io.images import ImageStack, write_stack
from autopatcher.io.labels import load_labels
from autopatcher.io.recordings import read_recording
from autopatcher.patching import Phase, Region
from autopatcher.rig import TipCondition
from autopatcher.sim import Medium
from autopatcher.sim.emulators import EmulatedRig
from tests.bench import SMALL_CAMERA, script_biology, script_tissue, soma
from tests.emulated import BRISK, never_relative
from tests.gui.conftest import PATIENT, Operator
from tests.lockstep import LockstepClock, run_in_lockstep, with_patient_drivers
from tests.sections import PIXEL_UM, cell_centres, section

BY_HAND_UM, QUEUED_UM, SPARE_UM = (0.0, 28.0, -30.0), (0.0, -28.0, -30.0), (50.0, 0.0, -45.0)
SHORT_DAY = {
    "simulation": {"optics": SMALL_CAMERA},
    "rig": {
        "safety": {"travel_speed_um_s": 5000},
        "microscope": {"live_frames_per_s": 5},
        "tip": {"span_um": 7.5, "step_um": 2.5},
    },
    "patching": {
        "scan": {"max_depth_um": 55},
        "approach": {"track_within_um": 15, "look_every_um": 8},
        "recording": {"current_steps": {"sweeps": 2, "increment_pa": 500, "step_ms": 100}},
    },
}


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def set_up_the_rig(operator, rig_file):
    assert "SIMULATED" in operator.window.windowTitle()
    operator.menu("Rig set-up…")
    panel = operator.window.tools["Rig set-up"].content
    operator.press("Load a rig's settings…", rig_file)
    operator.wait(lambda: panel.steps.rows)
    panel.tabs.setCurrentIndex(1)
    operator.press("Check the devices")
    operator.press("Save and start on this rig")
    assert len(panel.commissioning.checks) > 12 and all(check.ok for check in panel.commissioning.checks)
    return operator.window.next_launch


class Day:
    """The emulated world is touched only as a person would touch a rig, once its cells are made willing."""

    def __init__(self, operator, emulation, folder):
        self.operator, self.window, self.qtbot, self.folder = (
            operator,
            operator.window,
            operator.qtbot,
            folder,
        )
        self.world, self.truth = emulation.devices.world, emulation.devices.world.stations[0]
        self.control, self.pipette = self.window.pipette, self.window.pipette.pipette
        self.session = self.window.station.session
        self.clock = self.world.clock
        """Set fast while the rig waits, and slow while it computes: the emulators cost by its second."""
        self.world.slice._give_um[:], self.world.slice._contact_mohm[:] = 2.0, 1.2
        self.window.showNormal()
        self.window.resize(1366, 768)
        self.window.show_dock("Record")

    def set_patching(self, **changes):
        station = self.window.station
        station.reconfigure(station.config.changed({"patching": changes}))

    def tool(self, title):
        return self.window.tools[title].content

    def tip_error_um(self):
        with self.world.present():
            return np.linalg.norm(self.pipette.motion.last_tip_um() - self.truth.tip_um)

    def look_at(self, place_um):
        self.window.controller.microscope.look_at(tuple(place_um))
        self.operator.settle()

    def wind_to(self, tip_um):
        """By the manipulator's own wheels."""
        with self.world.present():
            motors_um = self.truth.motors_for(np.array(tip_um))
            for axis, at_um in enumerate(motors_um):
                self.truth.axes.start(axis, at_um, 5000)
        self.operator.wait(lambda: np.allclose(self.pipette.motion.motors_um, motors_um, atol=1))

    def calibrate(self):
        operator, missing = self.operator, self.window.checklist.first_missing
        assert self.window.banner.isVisible() and "emulators" in self.window.banner.text()
        self.qtbot.mouseClick(operator.button("Start"), Qt.LeftButton)
        operator.wait_for_notice("Calibrate the camera")
        self.clock.set_speed(2)
        self.look_at((0, 0, -20))
        operator.press("Calibrate…")
        wizard = self.tool("Calibration wizard")
        assert wizard.window().simulated_mark.isVisible()
        assert operator.command("Calibrate the pipette").refusal == "Calibrate the camera first"
        operator.press("Calibrate the camera", within=wizard)
        operator.wait(lambda: missing() == "Find the top of the slice")
        operator.press("Find the surface", within=wizard)
        operator.wait(lambda: missing() == "Calibrate the pipette")
        assert self.window.station.rig.chamber.surface_um[2] == pytest.approx(0, abs=8)

        self.look_at(self.truth.tip_um)
        operator.press("Calibrate the pipette", within=wizard)
        wizard.window().close()
        operator.wait(lambda: wizard.isVisible() and "Backlash" in wizard.verdict.text(), limit_s=300)
        assert len(wizard.table.rows) == len(wizard.fit.residuals_um) and len(wizard.views.drawn) == 3
        self.window.ask.answers.append(None)
        assert not wizard.window().close() and self.pipette.motion.calibration is None
        operator.press("Use the new calibration", within=wizard)
        operator.wait(lambda: missing() == "Click a cell in the picture")
        assert self.tip_error_um() < 1.5 and wizard.window().close()

    def teach_the_cleaner(self):
        operator, parked_um = self.operator, self.truth.tip_um
        assert "not taught" in operator.command("Clean").refusal
        operator.press("Teach…")
        clear_um = parked_um - 12_500 * self.truth.axis
        wells_um = self.truth.wells_um
        places = {"clear": clear_um, "detergent": wells_um[Medium.DETERGENT], "rinse": wells_um[Medium.RINSE]}
        self.wind_to(np.add(parked_um, (0, 0, 300)))
        for name, place_um in places.items():
            assert operator.command("Save positions").refusal.startswith(f"Still to take: {name}")
            self.wind_to(place_um)
            operator.press(f"Take {name}")
        operator.press("Save positions")
        operator.wait_for_notice("cleaner is taught")
        self.wind_to(np.add(parked_um, (0, 0, 300)))
        kept = load_calibrations(Path(self.window.station.config.files.calibrations))
        assert kept.simulated and kept.cleaners[self.pipette.name] == self.pipette.cleaner

    def scan(self):
        self.clock.set_speed(1)
        self.operator.press("Queue…")
        panel = self.tool("Scan and queue")
        panel.map.mark(Region(-30, -40, 70, 40))
        self.operator.press("Scan", within=panel)
        self.operator.wait(lambda: len(panel.survey.queued()) == 3 and panel.table.rows, limit_s=300)

    def label(self):
        operator = self.operator
        self.look_at((25, 0, -30))
        operator.menu("Label cells…")
        tool = self.tool("Label cells")
        before, view = tool.editor.annotation, tool.editor.view
        operator.press("Take a stack", within=tool)
        operator.wait(lambda: tool.editor.annotation is not before)
        centres_px = np.array([self.window.live.frame.view.to_pixel(at) for at in (BY_HAND_UM, QUEUED_UM)])
        for centre_px in centres_px:
            self.qtbot.mousePress(view, Qt.LeftButton, pos=view.to_screen(*centre_px - 19).toPoint())
            self.qtbot.mouseRelease(view, Qt.LeftButton, pos=view.to_screen(*centre_px + 19).toPoint())
        assert tool.window().close()
        operator.wait(lambda: not tool.editor.annotation.unsaved)
        saved = load_labels(tool.editor.annotation.path).marks
        assert np.array([mark.centre for mark in saved]) == pytest.approx(centres_px, abs=2)

    def stop_in_mid_approach(self):
        operator, window = self.operator, self.window
        self.clock.set_speed(5)
        self.set_patching(approach={"speed_um_s": 4}, clean={"enabled": False})
        window.ask.answers.append("Only this one")
        operator.click_place(BY_HAND_UM)
        operator.wait(lambda: len(self.control.targets) == 1)
        operator.press("Start")
        self.qtbot.mouseDClick(operator.button("Start"), Qt.LeftButton)
        operator.wait(self.pipette.motion.in_tissue, limit_s=120)
        self.qtbot.keyClick(window.live, Qt.Key_Escape)
        operator.wait_for_notice("Stopped: all motion is halted")
        operator.settle()
        assert not self.truth.axes.moving and self.truth.patch is None
        assert "retract first" in operator.command("Change pipette").refusal
        window.ask.answers.append(None)
        assert not window.close() and self.pipette.motion.in_tissue()

    def patch_by_hand(self):
        operator, window = self.operator, self.window
        operator.click_place(BY_HAND_UM)
        operator.wait(lambda: self.control.targets)
        operator.menu("Approach")
        operator.wait(lambda: self.control.patcher.status().phase)
        operator.press("Pause")
        operator.wait(lambda: operator.command("Resume").isEnabled())
        assert "take over" in operator.command("Vent").refusal
        operator.settle()
        operator.click_pixel(20, 20)
        operator.wait_for_notice("Shift+click adds a cell")
        operator.press("Take over")
        operator.press("+20")
        operator.wait(lambda: self.truth.pneumatics.pipette_mbar == pytest.approx(20, abs=5))
        self.set_patching(approach={"speed_um_s": 20})
        operator.menu("Approach")

        operator.wait_for_notice("is in whole cell", limit_s=300)
        assert window.notices.calling
        window.show_dock("Signals")
        signals = window.findChild(SignalsPanel)
        operator.wait(lambda: signals.readouts["Capacitance"].text().endswith("pF"))
        operator.wait(
            lambda: (log_mohm := signals.curves[0].getData()[1]) is not None and np.nanmax(log_mohm) > 3
        )
        assert "GΩ" in next(
            tile.reason for tile in window.findChildren(PhaseTile) if tile.phase is Phase.SEAL
        )
        window.show_dock("Record")
        window.show_dock("Pressure")
        operator.press("+20", None)
        assert self.pipette.pressure.target_mbar == 0 and not window.notices.calling
        window.ask.answers.append("Retract first")
        assert not window.close()
        operator.wait_for_notice("Attempt 2: whole cell", limit_s=300)
        operator.settle()
        assert self.truth.tip_um[2] > 0 and operator.command("Start").refusal.startswith("Change the pipette")

    def change_the_pipette(self):
        old = self.truth.glass
        self.clock.set_speed(2)
        self.operator.press("Change pipette", "It is changed")
        self.operator.wait_for_notice("The tip is updated, by", limit_s=200)
        assert self.truth.glass is not old and self.pipette.uses == 0 and self.tip_error_um() < 2
        view = self.tool("Tip finder")
        self.operator.wait(lambda: "confidence" in view.verdict.text())
        assert all(each.projection.lines for each in view.views.drawn) and view.window().close()

    def run_the_queue(self):
        operator, panel = self.operator, self.tool("Scan and queue")
        self.clock.set_speed(5)
        self.set_patching(clean={"enabled": True})
        operator.settle()
        panel.map.clicked.emit(*QUEUED_UM[:2], False)
        operator.press("Add", within=panel)
        operator.wait(panel.survey.queued)
        operator.press("Start the queue", within=panel)
        operator.wait_for_notice("The queue is finished", limit_s=400)
        assert self.session.phases()[-1].phase == "clean" and self.pipette.condition is TipCondition.CLEAN
        assert self.window.notices.calling and panel.window().close()

    def export(self):
        operator, folder = self.operator, self.folder
        self.clock.set_speed(1)
        operator.menu("Show the diary")
        diary = self.window.findChild(DiaryPanel)
        operator.wait(
            lambda: [row[1] for row in diary.attempts.rows] == ["Stopped", "Whole cell", "Whole cell"]
        )
        diary.attempts.select(1)
        self.qtbot.keyClicks(diary.note, "a fine cell\r")
        self.qtbot.keyClick(diary.verdict, Qt.Key_End)
        operator.press("Holder")
        operator.wait(lambda: diary.attempts.rows[1][1::6] == ("Whole cell (failure)", "a fine cell"))
        operator.wait(lambda: (len(diary.map.landmarks.data), len(diary.map.attempts.data)) == (1, 3))
        for entry, name in (
            ("Diary as CSV", "day.csv"),
            ("NWB file", "day.nwb"),
            ("Report of the day", "day.html"),
        ):
            operator.menu(f"{entry}…", folder / name)
            operator.wait_for_notice(f"Saved {folder / name}", limit_s=200)
        assert not [text for text in operator.notices() if "incomplete" in text]

        columns = ("Outcome", "Result", "TakenOverByHand", "TargetSource", "Note", "Simulated")
        rows = rows_of(folder / "day.csv")[:3]

        assert [tuple(row[name] for name in columns) for row in rows] == [
            ("stopped", "Fail", "0", "click", "", "1"),
            ("whole_cell", "Fail", "1", "click", "a fine cell", "1"),
            ("whole_cell", "Success", "0", "detector", "", "1"),
        ]
        assert [float(rows[2][f"Target{axis}"]) for axis in "XYZ"] == pytest.approx(QUEUED_UM, abs=8)
        assert all(float(row["Seal_MOhm"]) > 1000 for row in rows[1:])
        recording = read_recording(folder / "day.nwb")
        assert recording.simulated and any(
            sweep.response_unit == "mV" and sweep.response.max() > 0 for sweep in recording.sweeps
        )
        report = (folder / "day.html").read_text("utf-8")
        assert "SIMULATED" in report and "a fine cell" in report

        operator.menu("This session")
        operator.wait(lambda: "Replay" in self.window.tools)
        detected = [row[1] for row in self.tool("Replay").log.table.rows if row[1]]
        assert detected[0] == "Bath" and "Whole cell" in detected

    def analyse_a_section(self):
        operator, image, table = self.operator, self.folder / "section.tif", self.folder / "neurons.csv"
        write_stack(image, ImageStack(section()[0][None], PIXEL_UM))
        self.window.ask.answers.append("Open it in Histology")
        self.window.open_path(image)
        tool = self.tool("Histology")
        operator.press("Detect", within=tool)
        operator.wait(lambda: not tool.jobs.why_busy(), limit_s=200)
        operator.press("Export CSV…", table, within=tool)
        operator.wait(table.exists)
        found_px = np.array([[row["x_px"], row["y_px"]] for row in rows_of(table)], float)
        centres_px = cell_centres((300, 360))
        assert len(found_px) == len(centres_px)
        assert np.linalg.norm(found_px[:, None] - centres_px, axis=2).min(axis=0).max() < 3


@pytest.mark.usefixtures("make_operator")
def test_a_working_day(qtbot, monkeypatch, tmp_path):
    script_tissue(monkeypatch, [soma(*each) for each in enumerate((BY_HAND_UM, QUEUED_UM, SPARE_UM))])
    script_biology(monkeypatch)
    # These take far longer beside a running rig.
    for heavy in ("autopatcher.vision.cells._network", "pynwb"):
        importlib.import_module(heavy)
    warm_up(CancelToken())
    clock = LockstepClock()
    monkeypatch.setattr(_practice, "WallClock", lambda: clock)
    monkeypatch.setattr(EmulatedRig, "_delay", lambda *_: None)
    config = Config().changed(BRISK).changed(PATIENT).changed(SHORT_DAY)
    save_user_config(config, Config())
    with closing(Practice()) as practice:
        emulation = practice.behind(practice.start(config))
        Path(emulation.config.files.calibrations).unlink()
        save_config(with_patient_drivers(emulation.config), tmp_path / "rig.toml")
        with open_window(config, None, practice) as window:
            launch = set_up_the_rig(Operator(window, qtbot), tmp_path / "rig.toml")
        monkeypatch.setattr(_application, "WallClock", lambda **_: clock)
        run_in_lockstep(monkeypatch, clock)
        with open_window(*launch, practice) as window:
            day = Day(Operator(window, qtbot), emulation, tmp_path)
            day.calibrate()
            day.teach_the_cleaner()
            day.scan()
            day.label()
            day.stop_in_mid_approach()
            day.patch_by_hand()
            day.change_the_pipette()
            day.run_the_queue()
            day.export()
            day.analyse_a_section()
            day.operator.settle()
            assert not [notice.text for _, notice in window.notices.history if notice.level == "error"]
            assert window.close()
        never_relative(emulation.devices)
