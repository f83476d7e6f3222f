from tests.bench import soma

CELLS = [soma(0, (10.0, 25.0, -40.0)), soma(1, (-5.0, -30.0, -45.0)), soma(2, (50.0, -5.0, -35.0))]


def test_a_region_is_scanned_put_in_order_and_patched_unattended(make_operator):
    operator = make_operator(cells=CELLS)
    window = operator.window
    operator.press("Queue…")
    panel = window.tools["Scan and queue"].content
    operator.press("Scan", within=panel)
    operator.wait(lambda: len(panel.survey.queued()) == 3 and panel.table.rows, limit_s=200)
    first, second, third = window.pipette.targets

    panel.map.clicked.emit(*third.position_um[:2], False)
    operator.press("Earlier", within=panel)
    assert window.pipette.targets == (first, third, second)
    for unwanted in (first, second):
        panel.map.clicked.emit(*unwanted.position_um[:2], False)
        operator.press("Veto", within=panel)
    operator.wait(lambda: sum(row[-1] == "Vetoed" for row in panel.table.rows) == 2)

    operator.press("Start the queue", within=panel)
    operator.wait(lambda: (track := window.pipette.patcher.status().track) and track.outline_um, limit_s=200)
    operator.wait(lambda: "The queue is finished" in operator.notices(), limit_s=300)
    (attempt,) = window.station.session.attempts()
    assert (attempt.outcome, attempt.target_source) == ("whole_cell", "detector")
    assert attempt.detection_index == third.detection_index
