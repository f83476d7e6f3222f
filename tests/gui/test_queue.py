"""The panel's part. The scan is scripted here; test_day.py runs the real one."""

import itertools

import numpy as np

from autopatcher.patching import Candidate, Region, Survey, Target, Tile

PLACES_UM = [(10.0, 25.0, -45.0), (-5.0, -30.0, -45.0), (50.0, -5.0, -45.0)]
"""Equally deep, so that their scores set their order."""


def script_scan(monkeypatch):
    creeps_um = itertools.count()

    def scan(rig, region, finder, settings, cancel, on_tile):
        creep_um = next(creeps_um)
        cells = tuple(
            Candidate(
                Target((x + creep_um, y, z), "detector", 9.0, detection_index=index), 1 - index / 10, -z
            )
            for index, (x, y, z) in enumerate(PLACES_UM, 1)
        )
        tile = Tile(rig.microscope.view(), np.eye(8, dtype=np.uint8), 0.0, cells)
        on_tile(tile, 1, 1)
        return Survey(region, (tile,))

    monkeypatch.setattr("autopatcher.app._survey_control.scan_region", scan)


def test_a_region_is_scanned_put_in_order_and_started(operator, monkeypatch):
    script_scan(monkeypatch)
    window = operator.window
    operator.press("Queue…")
    panel, control = window.tools["Scan and queue"].content, window.pipette

    def order():
        return [target.detection_index for target in control.targets]

    def select(index):
        operator.wait(lambda: panel._cells[: len(order())] == [c.candidate for c in panel.survey.queued()])
        panel.map.clicked.emit(*PLACES_UM[index - 1][:2], False)

    operator.press("Scan", within=panel)
    operator.wait(lambda: order() == [1, 2, 3])
    select(3)
    operator.press("Earlier", within=panel)
    assert order() == [1, 3, 2]
    select(1)
    operator.press("Veto", within=panel)
    operator.wait(lambda: [row[-1] for row in panel.table.rows] == ["", "", "Vetoed"])

    # A moved frame is scanned anew. The veto lasts, and a stop at the scan's very end still counts.
    panel.map.mark(Region(-70, -50, 70, 50))
    scan = panel.survey.scan
    monkeypatch.setattr(panel.survey, "scan", lambda region: (done := scan(region), done.result())[0])
    operator.press("Start the queue", "Scan the new region", within=panel)
    window.stop()
    operator.wait(lambda: not window.tasks.busy and not panel._ranking_due)
    operator.settle()
    assert (order(), window.station.session.attempts()) == ([2, 3], [])
    assert list(panel.map._pictures) == list(panel.survey.tiles)

    # A change just before the start counts too.
    panel.count.setValue(1)
    operator.press("Start the queue", within=panel)
    operator.wait(lambda: control.patcher.status().phase)
    assert order() == [2]
    select(2)
    assert "Retract" in operator.button("Veto", panel).command.refusal
    operator.press("Look", within=panel)
    operator.wait_for_notice("take over first")
