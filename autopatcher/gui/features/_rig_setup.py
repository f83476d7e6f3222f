"""The Rig menu's entries for devices: set-up, Reconnect, and an emulated rig to practise on."""

from functools import partial

from autopatcher.app import Config, Emulation
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._widgets import row, words
from autopatcher.gui._window import MainWindow


def install(window: MainWindow) -> None:
    add = partial(window.add_action, "Rig:devices")
    reconnect = add(
        "Reconnect",
        partial(_reconnect, window),
        why_not=partial(_why_not_reconnect, window),
        tip="Open the devices that have failed again. Nothing moves, and the session goes on",
    )
    add(
        "Rig set-up…",
        partial(_open_set_up, window),
        tip="Name the devices, check them, and commission the rig",
    )
    emulation = window.practice.behind(window.station.config)
    window.add_action(
        "Rig:practice",
        "Start an emulated rig",
        partial(_start_practice, window),
        why_not=lambda: "This is the emulated rig" if emulation else None,
        tip="End this session, and practise on the real drivers with emulated devices",
    )
    if window.station.hardware is not None:
        _offer_beside_faults(window, CommandButton(reconnect))
    if window.station.config.hardware.emulated:
        window.banner.setText("SIMULATED RIG – the drivers talk to emulators, not to hardware")
    if emulation is not None:
        window.tell("This is an emulated rig, to practise on. Work down the list Before patching.")
        _add_faults(window, emulation)


def _open_set_up(window: MainWindow) -> None:
    from autopatcher.gui._rig_setup import open_set_up

    open_set_up(window)


def _reconnect(window: MainWindow) -> None:
    reconnected = window.controller.microscope.run("Reconnecting", window.station.reconnect)
    window.tasks.when_done(reconnected, lambda _: window.tell("Reconnected: every device answers"))


def _why_not_reconnect(window: MainWindow) -> str | None:
    if window.station.hardware is None:
        return "The simulator has no devices to reconnect"
    return window.controller.why_at_work()


def _offer_beside_faults(window: MainWindow, button: CommandButton) -> None:
    offer = row(button, None)
    offer.hide()
    if (centre := window.centralWidget()) and (layout := centre.layout()):
        layout.addWidget(offer)
    window.every(0.2, lambda: offer.setVisible(bool(window.faults.text())))


def _start_practice(window: MainWindow) -> None:
    config = window.station.config
    question = "This ends the session on the real rig, and opens an emulated one to practise on."
    if not config.simulated and not window.ask.choose(question, "End the session"):
        return
    # The lab's own limits, directions and sensor scale do not fit the emulated devices.
    window.restart(window.practice.start(Config(simulation=config.simulation)))
    if window.next_launch is None:
        window.practice.close()


def _add_faults(window: MainWindow, emulation: Emulation) -> None:
    for name in emulation.commands():
        window.add_action(
            "Rig:practice/Emulated devices",
            words(name),
            partial(lambda own: window.tell(emulation.command(own)), name),
        )
