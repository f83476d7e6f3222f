"""Exposure, contrast, and where the microscope stands."""

from PyQt5.QtWidgets import QCheckBox

from autopatcher.gui._widgets import NumberBox, column, form, label, position, row
from autopatcher.gui._window import MainWindow


def install(window: MainWindow) -> None:
    live, control, microscope = window.live, window.controller.microscope, window.station.rig.microscope
    exposure = NumberBox(20, 0.1, 2000, "ms", decimals=1)
    automatic = QCheckBox("Automatic")
    black, white = NumberBox(0, 0, 65_535), NumberBox(255, 0, 65_535)
    stage = label(role="muted")

    def apply_contrast() -> None:
        live.fixed_levels = None if automatic.isChecked() else (black.value(), white.value())
        black.setEnabled(not automatic.isChecked())
        white.setEnabled(not automatic.isChecked())

    def follow_contrast() -> None:
        if automatic.isChecked() and not live.display_filter:
            black.setValue(live.levels[0])
            white.setValue(live.levels[1])

    automatic.toggled.connect(apply_contrast)
    automatic.setChecked(True)
    for box in (black, white):
        box.valueChanged.connect(apply_contrast)
    window.tasks.when_done(
        control.run("Reading the exposure", lambda _: microscope.camera.exposure_ms()), exposure.setValue
    )
    panel = column(
        form(
            (
                "Exposure",
                row(exposure, window.button("Set", lambda: control.set_exposure_ms(exposure.value()))),
            )
        ),
        form(
            ("", automatic),
            ("Black level", black),
            ("White level", white),
            title="Contrast on screen, in camera counts",
        ),
        None,
        margin=8,
    )
    window.add_dock("Camera", panel, "left")
    window.add_action("View:picture", "Fit the picture", live.fit, shortcut="Ctrl+0")
    window.status_bar.addWidget(stage)
    window.every(0.5, follow_contrast, panel)
    window.every(0.2, lambda: stage.setText(f" Stage x, y and focus z: {position(microscope.position_um)}"))
