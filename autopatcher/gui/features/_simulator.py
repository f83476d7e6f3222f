"""What only a simulated rig has: its speed, a colleague who points out cells, and other slices."""

from functools import partial

from PyQt5.QtWidgets import QComboBox

from autopatcher.core import CancelToken, InputError, WallClock
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._file_kinds import IMAGE_KINDS, is_image
from autopatcher.gui._widgets import label, row
from autopatcher.gui._window import MainWindow
from autopatcher.gui.features._tissue import open_tissue

_SPEEDS = (0.5, 1.0, 2.0, 3.0, 5.0, 10.0)


def install(window: MainWindow) -> None:
    if (simulation := window.station.simulation) is None:
        return
    add, config, clock = (
        partial(window.add_action, "Simulator:slice"),
        window.station.config,
        window.station.rig.clock,
    )
    if isinstance(clock, WallClock):
        # Only now: a sped-up rig would compete with the building of the window.
        clock.set_speed(config.simulation.window_speed)
        _add_speed_choice(window, clock)
    if window.controller.pipettes:
        _add_helpers(window)
    add(
        "Use a real image…",
        lambda: open_tissue(window, window.ask.open_file("A DIC image of a slice", IMAGE_KINDS)),
    )
    add(
        "New synthetic slice",
        lambda: window.restart(
            window.station.config.changed({"simulation": {"seed": config.simulation.seed + 1}})
        ),
        tip="End this session, and begin one on another slice",
    )
    window.add_drop_handler("Lay it into the simulator", is_image, partial(open_tissue, window))
    if simulation.image:
        window.banner.setText(f"{window.banner.text()} – the slice is a still image")


def _add_speed_choice(window: MainWindow, clock: WallClock) -> None:
    speeds = sorted({*_SPEEDS, clock.speed})
    choice = QComboBox()
    choice.setObjectName("speed")
    choice.addItems(f"{speed:g} × real time" for speed in speeds)
    choice.setCurrentIndex(speeds.index(clock.speed))
    choice.setToolTip("The simulation runs slower while this computer cannot keep up")
    choice.currentIndexChanged.connect(lambda index: clock.set_speed(speeds[index]))
    window.status_bar.addPermanentWidget(row(label("Simulation runs at", "muted"), choice))


def _add_helpers(window: MainWindow) -> None:
    simulation, microscope = window.station.simulation, window.controller.microscope
    assert simulation is not None
    cells = simulation.clicks()

    def show_cell(cancel: CancelToken) -> None:
        if (cell := next(cells, None)) is None:
            raise InputError("The simulator has no more cells to show")
        window.station.rig.microscope.look_at(cell.position_um, cancel)

    def locate_tip() -> None:
        control = window.pipette
        located = control.by_hand("Updating the tip", lambda _: simulation.click_tip(control.pipette))
        window.tasks.when_done(located, lambda _: window.tell("The simulator has updated the tip"))

    show = window.add_action(
        "Simulator:help",
        "Show me a cell",
        partial(microscope.run, "Moving the stage", show_cell),
        shortcut="F4",
        why_not=lambda: "An attempt is under way" if window.pipette.running else None,
        tip="Bring a good cell of the simulated slice to the middle of the picture",
    )
    window.add_action(
        "Simulator:help", "Update the tip for me", locate_tip, why_not=lambda: window.pipette.why_not_move()
    )
    window.command_bar.insertWidget(0, CommandButton(show))
    if simulation.image is None or simulation.image.cells:
        show.trigger()
        window.tell(
            "This is a simulated slice. Click the cell in the middle of the picture, then press Start."
        )
