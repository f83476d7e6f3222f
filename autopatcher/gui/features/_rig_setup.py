"""The Rig menu's entries for devices: set-up, Reconnect, and an emulated rig to practise on."""

from functools import partial

from autopatcher.app import Config, Emulation, load_user_config
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._widgets import row, words
from autopatcher.gui._window import MainWindow


def install(window: MainWindow) -> None:
    add = partial(window.add_action, "Rig")
    window.menu("Rig").addSeparator()
    reconnect = add(
        "Reconnect",
        partial(_reconnect, window),
        why_not=partial(_why_not_reconnect, window),
        tip="Open the devices that have failed again. Nothing moves, and the session goes on",
    )
    add(
        "Rig set-up…", lambda: open_set_up(window), tip="Name the devices, check them, and commission the rig"
    )
    emulation = window.practice.behind(window.station.config)
    add(
        "Start an emulated rig",
        partial(_start_practice, window),
        why_not=lambda: "This is the emulated rig" if emulation else None,
        tip="End this session, and practise on the real drivers with emulated devices",
    )
    if window.station.hardware is not None:
        _offer_beside_faults(window, CommandButton(reconnect))
    if emulation is not None:
        _add_faults(window, emulation)


def open_set_up(window: MainWindow, config: Config | None = None) -> None:
    from autopatcher.gui.rig_setup import SetUpPanel

    # The set-up saves all of its settings, and those of a simulator may not be the lab's own.
    config = config or (load_user_config() if window.station.hardware is None else window.station.config)
    window.show_tool("Rig set-up", partial(SetUpPanel, window, config), (980, 660))


def _reconnect(window: MainWindow) -> None:
    reconnected = window.controller.microscope.run("Reconnecting", window.station.reconnect)
    window.tasks.when_done(reconnected, lambda _: window.tell("Reconnected: every device answers"))


def _why_not_reconnect(window: MainWindow) -> str | None:
    if window.station.hardware is None:
        return "The simulator has no devices to reconnect"
    busy = next((control for control in window.controller.pipettes if control.doing), None)
    return f"{busy.pipette.name} is at work: pause it first" if busy else None


def _offer_beside_faults(window: MainWindow, button: CommandButton) -> None:
    offer = row(button, None)
    offer.hide()
    if (centre := window.centralWidget()) and (layout := centre.layout()):
        layout.addWidget(offer)
    window.every(0.2, lambda: offer.setVisible(bool(window.faults.text())))


def _start_practice(window: MainWindow) -> None:
    config = window.station.config
    # The lab's own limits, directions and sensor scale do not fit the emulated devices.
    window.restart(window.practice.start(Config(simulation=config.simulation)))
    if window.next_launch is None:
        window.practice.close()


def _add_faults(window: MainWindow, emulation: Emulation) -> None:
    for name in emulation.commands():
        window.add_action(
            "Rig/Emulated devices",
            words(name),
            partial(lambda own: window.tell(emulation.command(own)), name),
        )
