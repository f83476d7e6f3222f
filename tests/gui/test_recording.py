"""Recording and harvest through the window."""

from autopatcher.app import Config, load_config, save_config, user_config_path
from autopatcher.gui._recording._panel import RecordPanel
from autopatcher.io.recordings import Recording, read_recording
from autopatcher.patching import Phase
from autopatcher.patching.recording._take import Take
from tests.bench import QUICK_HARVEST, Bench, attach_cell


def test_edit_a_protocol_run_it_and_harvest_the_cell(make_operator, qtbot):
    operator = make_operator({"patching": {"harvest": QUICK_HARVEST, "expel": {"rounds": 1}}})
    window, control = operator.window, operator.window.pipette
    panel = window.findChild(RecordPanel)
    window.show_dock("Record")
    assert operator.command("Run protocol").refusal == "No cell is attached"
    bench = attach_cell(Bench(window.station))

    operator.menu("Recording protocols…")
    editor = window.tools["Recording protocols"].content
    editor.tabs.setCurrentWidget(form := editor.forms["current_steps"])
    form.editors["sweeps"].widget.setText("0")
    operator.wait(lambda: "sweeps is 0 but must be" in editor.summary.text())
    form.editors["sweeps"].widget.setText("3")
    form.editors["increment_pa"].widget.setText("250")
    operator.wait(lambda: [item.yData.max() for item in editor.preview.plot.listDataItems()] == [0, 150, 400])
    operator.press("Run on the cell", within=editor)
    operator.wait(lambda: "3 sweeps, complete" in panel.state.text())
    assert "Quality high" in panel.health.text() and len(panel.traces.plot.listDataItems()) == 3
    assert read_recording(control.patcher.desk.progress.path).sweeps[2].stimulus.max() == 400
    save_config(own := Config().changed({"rig": {"clamp": {"pulse_ms": 30}}}), user_config_path())
    operator.press("Save protocols", within=editor)
    operator.wait_for_notice("protocols are saved")
    edits = {"current_steps": {"sweeps": 3, "increment_pa": 250}}
    assert load_config(user_config_path()) == own.changed({"patching": {"recording": edits}})

    panel.protocol.setCurrentText("Membrane test")
    operator.press("Run protocol", within=panel)
    operator.wait(lambda: "02.h5: 1 sweep, complete" in panel.state.text())
    operator.wait(lambda: control.patcher.status().phase is Phase.WHOLE_CELL)
    panel.leaving.activated.emit(2)
    operator.press("Retract")
    operator.wait_for_notice("enter its ID")
    qtbot.keyClicks(panel.tube_id, "T-17\r")
    operator.press("Expel", within=panel)
    operator.wait_for_notice("Attempt 1: whole cell")
    assert bench.session.attempts()[0].tube_id == "T-17" and bench.truth.tube.cytoplasm > 0


def test_teaching_the_tube(make_operator):
    operator = make_operator({"rig": {"safety": {"chamber_radius_um": 500}}})
    window, pipette = operator.window, operator.window.pipette.pipette
    pipette.tube = None
    operator.menu("Tube position…")
    panel = window.tools["Tube position"].content
    operator.press("Take clear", within=panel)
    operator.press("Take tube", within=panel)
    assert "move the pipette" in operator.command("Save positions").refusal
    window.pipette.move_by((0, 0, 50)).result()
    operator.press("Take tube", within=panel)
    operator.press("Save positions", within=panel)
    operator.wait_for_notice("The tube position is in or over the slice's chamber")
    assert pipette.tube is None
    for name, offset_um in (("tube", (-600, 0, 0)), ("clear", (0, 0, 600))):
        window.pipette.move_by(offset_um).result()
        operator.press(f"Take {name}", within=panel)
    operator.press("Save positions", within=panel)
    operator.wait_for_notice("tube is taught")
    assert window.station.calibrations.tubes[pipette.name].tube_um[2] < pipette.tube.clear_um[2] - 500


def test_closing_asks_about_a_recording_that_is_only_in_memory(window):
    window.pipette.patcher.desk.unsaved.append(Take(window.station.session, "a.h5", Recording(())))
    window.ask.answers.append(None)
    assert not window.close()
