"""When the session's disk is full or gone: where the copies are, and making one somewhere else."""

from pathlib import Path

from autopatcher.gui._window import MainWindow

_SAVE_ELSEWHERE = "Save unwritten data elsewhere…"


def install(window: MainWindow) -> None:
    rescues = [patcher.rescue for patcher in window.station.patchers]
    announced: set[Path | None] = {None}

    def save() -> None:
        if parent := window.ask.folder("A folder on another disk"):
            folder = parent / f"{window.station.session.folder.name}-rescued"
            announced.discard(folder)
            window.tasks.run("Saving", lambda *_: copy_to(folder))

    def copy_to(folder: Path) -> None:
        for rescue in rescues:
            if rescue.needed:
                rescue.copy_to(folder)

    def announce() -> None:
        for folder in {each.copied_to for each in rescues} - announced:
            announced.add(folder)
            window.alert(f"What the session's disk refused has been copied to {folder}")

    def loss() -> str | None:
        if any(patcher.log.fault for patcher in window.station.patchers):
            return f"The diary's latest entries are not written. File > {_SAVE_ELSEWHERE} keeps them."
        return None

    window.add_action(
        "File:session",
        _SAVE_ELSEWHERE,
        save,
        why_not=lambda: None if any(each.needed for each in rescues) else "Everything is in the session",
        tip="Copy the recordings and diary entries that a full or vanished disk has refused",
    )
    window.unsaved.append(loss)
    window.every(0.5, announce)
