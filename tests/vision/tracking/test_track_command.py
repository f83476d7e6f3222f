import json

import cv2
import numpy as np
import pytest
import tifffile

from autopatcher.io.images import ImageStack, write_stack
from tests.vision.tracking.membranes import PIXEL_UM, boundary_errors_um, membrane_video
from tests.vision.tracking.scenes import texture

FRAMES = np.array([np.roll(texture(0), (-2 * n, 3 * n), axis=(0, 1)) for n in range(12)])
CELL = ("--box", "120,125,180,175", "--pixel-size", "0.3")


def save(folder, name):
    path = folder / name
    if name.endswith(".tif"):
        tifffile.imwrite(path, FRAMES.astype(np.uint16) * 200)
    elif "." in name:
        film = cv2.VideoWriter(
            str(path), cv2.VideoWriter.fourcc(*("mp4v" if "mp4" in name else "MJPG")), 10, (300, 300)
        )
        for frame in FRAMES:
            film.write(cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR))
        film.release()
    else:
        path.mkdir()
        for number, frame in enumerate(FRAMES):
            cv2.imwrite(str(path / f"{number}.png"), frame)
    return path


@pytest.mark.parametrize("name", ["pages.tif", "folder", "film.avi", "film.mp4", "film.mkv"])
def test_tracks_each_kind_of_video(cli, tmp_path, name):
    status, out, _ = cli("track", save(tmp_path, name), *CELL, "--json")
    found = [(frame["x_px"], frame["y_px"], frame["lost"]) for frame in json.loads(out)["frames"]]
    assert status == 0
    np.testing.assert_allclose(found, [(150 + 3 * n, 150 - 2 * n, False) for n in range(12)], atol=0.5)


def test_outlines_with_the_files_own_pixel_size(cli, tmp_path):
    video = membrane_video(1, 6)
    write_stack(tmp_path / "cell.tif", ImageStack(np.array([*video.frames, 0 * video.frames[0]]), PIXEL_UM))
    arguments = ("track", tmp_path / "cell.tif", "--box", ",".join(map(str, video.box)), "--boundary")
    *_, seen, gone = json.loads(cli(*arguments, "--json")[1])["frames"]
    assert boundary_errors_um(video.outlines[-1], np.array(seen["outline_px"]))[0] < 1
    assert (gone["lost"], gone["outline_px"], gone["area_um2"]) == (True, [], None)
    assert "area_um2" in cli(*arguments)[1]


def test_says_that_a_film_was_cut_short(cli, tmp_path):
    path = save(tmp_path, "film.avi")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    status, _, error = cli("track", path, *CELL)
    assert status == 0 and "should hold 12 frames" in error


@pytest.mark.parametrize("content", [b"", b"RIFF\0\0\0\0AVI nothing", b"notes"])
def test_refuses_a_file_that_is_no_video(cli, tmp_path, content):
    (tmp_path / "film.avi").write_bytes(content)
    status, _, error = cli("track", tmp_path / "film.avi", *CELL)
    assert status == 2 and "film.avi" in error


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("--box", "1,2,3", "--pixel-size", "0.3"), "--box"),
        (("--box", "1,2,nan,4", "--pixel-size", "0.3"), "--box"),
        (("--box", "400,400,460,460", "--pixel-size", "0.3"), "--box"),
        (CELL[:2], "--pixel-size"),
        ((*CELL[:3], "-1"), "--pixel-size"),
        ((*CELL, "--shear", "45"), "--boundary"),
        ((*CELL, "--boundary", "--pipette", "900,1,0"), "--pipette"),
    ],
)
def test_names_the_bad_option(cli, tmp_path, arguments, named):
    status, _, error = cli("track", save(tmp_path, "pages.tif"), *arguments)
    assert status == 2 and named in error
