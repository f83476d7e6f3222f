"""Finding the tip on the rig or in a file."""

from autopatcher.core import CancelToken
from autopatcher.gui._calibration._tip_view import open_tip_view
from autopatcher.gui._file_kinds import IMAGE_KINDS
from autopatcher.gui._window import MainWindow
from autopatcher.io.images import read_stack
from autopatcher.rig import ImplausibleTipError, NotSeenError, TipUpdate, update_tip_by_sight


def why_not_find_tip(window: MainWindow) -> str | None:
    if window.pipette.pipette.motion.calibration is None or window.station.rig.microscope.calibration is None:
        return "Calibrate first: Rig > Calibration wizard"
    return window.pipette.why_not_move()


def find_tip_on_rig(window: MainWindow) -> None:
    """Only the microscope moves. On any doubt the operator is asked, and nothing changes."""
    control, station = window.pipette, window.station

    def job(cancel: CancelToken) -> TipUpdate | NotSeenError:
        try:
            update = update_tip_by_sight(station.rig, control.pipette, cancel)
        except NotSeenError as doubt:
            return doubt
        station.keep_calibrations(f"The tip of {control.pipette.name} was found")
        return update

    def done(result: TipUpdate | NotSeenError) -> None:
        if isinstance(result, TipUpdate):
            open_tip_view(window).show_tip(result.sight.stack, result.sight.detection)
            window.tell(f"The tip is updated, by {result.correction_um:.1f} µm")
        elif isinstance(result, ImplausibleTipError):
            sight = result.update.sight
            open_tip_view(window).show_tip(sight.stack, sight.detection)
            if window.ask.choose(f"{result} Is the cross on this pipette's tip?", "Update the tip"):
                control.update_tip(sight.tip_um)
        else:
            window.alert(f"{result} Focus on the tip, and click it.")
            window.click_modes.select("Update tip")

    found = control.by_hand("Finding the tip", job)
    window.tasks.show_progress("Finding the tip", found, window.stop)
    window.tasks.when_done(found, done)


def find_tip_in_file(window: MainWindow) -> None:
    if path := window.ask.open_file("Find the tip in an image or a stack", IMAGE_KINDS):
        window.tasks.run(
            f"Reading {path.name}",
            lambda *_: read_stack(path),
            lambda stack: open_tip_view(window).show_tip(stack),
        )
