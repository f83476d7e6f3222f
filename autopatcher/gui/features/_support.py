"""The support bundle: in the Help menu, and offered after an error that nobody foresaw."""

from contextlib import ExitStack

from autopatcher.app import watching_threads, write_support_bundle
from autopatcher.gui._widgets import column, label, row
from autopatcher.gui._window import MainWindow

_APOLOGY = (
    "Autopatcher met an error that it did not expect, and has stopped the rig. The diary has all that was "
    "recorded, and you can go on working.\n\nA support bundle helps us to mend it. It holds the log, the "
    "settings and the last events, but no image, recording or note."
)


def install(window: MainWindow) -> None:
    offered = 0

    def save() -> None:
        if path := window.ask.save_file("Save a support bundle", "ZIP (*.zip)", "autopatcher-support.zip"):
            window.tasks.run(
                "Saving the support bundle",
                lambda *_: write_support_bundle(window.station, path),
                lambda _: window.tell(f"Saved {path}"),
            )

    def offer() -> None:
        nonlocal offered
        if offered < window.controller.unexpected_errors:
            offered = window.controller.unexpected_errors
            window.show_tool(
                "Unexpected error",
                lambda: column(
                    label(_APOLOGY, wrap=True), row(window.button("Save a support bundle…", save), None)
                ),
                (440, 220),
            )

    watching = ExitStack()
    watching.enter_context(watching_threads(window.report))
    window.closed.connect(lambda: watching.close())
    window.add_action("Help", "Save a support bundle…", save)
    window.every(0.5, offer)
