"""A recorded video: a film file, a multi-page TIFF or a folder of frames."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from autopatcher.core import Image, InputError
from autopatcher.io.images._read import read_stack

# Only these reach FFmpeg, which would also follow a playlist to other files or hosts.
_FILM_SIGNATURE = re.compile(
    rb"RIFF....AVI |....(ftyp|moov|mdat|wide|free)"
    rb"|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|\0\0\x01[\xba\xb3]|GIF8|OggS",
    re.DOTALL,
)


@dataclass(frozen=True, eq=False)
class Video:
    """`frames` are grey (y, x) and can be gone through once; there is at least one."""

    frames: Iterator[Image]
    stated_count: int
    """What the file says about its length. A film that was cut short gives fewer frames."""
    pixel_size_um: float | None = None


def read_video(path: Path) -> Video:
    """A film is decoded frame by frame, so it may be of any length."""
    path = Path(path)
    if _is_film(path):
        return _read_film(path)
    stack = read_stack(path)
    return Video(iter(stack.pixels), len(stack.pixels), stack.pixel_size_um)


def _is_film(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(_FILM_SIGNATURE.match(file.read(12)))
    except OSError:
        return False


def _read_film(path: Path) -> Video:
    import cv2

    capture = cv2.VideoCapture(str(path.absolute()))
    readable, first = capture.read()
    if not readable:
        capture.release()
        raise InputError(
            f"{path} is damaged, cut short or in a codec that cannot be read. Save it as AVI or MP4."
        )

    def frames() -> Iterator[Image]:
        more, frame = True, first
        try:
            while more:
                yield cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) if frame.ndim == 3 else frame
                more, frame = capture.read()
        finally:
            capture.release()

    return Video(frames(), max(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0))
