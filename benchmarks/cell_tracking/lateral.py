"""Real slice images, moved by known amounts."""

import time

import cv2
import numpy as np

from autopatcher.io.images import read_stack
from autopatcher.io.labels import find_voc, read_voc
from autopatcher.vision.tracking import LateralTracker, TrackPoint
from benchmarks.harness import DATA
from tests.vision.tracking.scenes import moved_video

PIXEL_UM = 0.1
TUNING_DAYS = ("3657", "8-21-2018")
HELD_WITHIN_UM = 1.0


class PlainKlt:
    """The thesis's tracker as described: from frame to frame, in a window of 241 pixels."""

    def __init__(self, first, box, _):
        self.previous, self.centre = first, np.reshape(box, (2, 2)).mean(axis=0)
        self.seed()

    def seed(self):
        corner = np.maximum(self.centre.astype(int) - 120, 0)
        window = self.previous[corner[1] :, corner[0] :][:241, :241]
        found = cv2.goodFeaturesToTrack(window, 100, 0.01, 5, blockSize=5) if window.size else None
        self.points = np.float32(np.zeros((0, 2)) if found is None else found[:, 0] + corner)
        self.seeded = len(self.points)

    def update(self, image):
        valid = np.zeros(0, bool)
        if len(self.points):
            moved, found, _ = cv2.calcOpticalFlowPyrLK(
                self.previous, image, self.points, None, winSize=(31, 31)
            )
            valid = found.ravel() > 0
            if valid.any():
                self.centre = self.centre + np.median((moved - self.points)[valid], axis=0)
            self.points = moved[valid]
        self.previous = image
        if len(self.points) <= 10 or len(self.points) < 0.1 * self.seeded:
            self.seed()
        return TrackPoint(*self.centre, not valid.any(), 1.0)


class PlainTemplate:
    """OpenCV's normalised cross-correlation with the first box, within 10 µm of the last place."""

    def __init__(self, first, box, pixel_um):
        corners = np.reshape(box, (2, 2))
        self.size, self.centre = np.ptp(corners, axis=0).astype(int), corners.mean(axis=0)
        self.template, self.reach = cv2.getRectSubPix(first, self.size, self.centre), round(10 / pixel_um)

    def update(self, image):
        near = cv2.getRectSubPix(image, self.size + 2 * self.reach, self.centre)
        _, best, _, place = cv2.minMaxLoc(cv2.matchTemplate(near, self.template, cv2.TM_CCOEFF_NORMED))
        self.centre = np.clip(self.centre + place - self.reach, 0, np.array(image.shape[::-1]) - 1)
        return TrackPoint(*self.centre, best < 0.3, best)


METHODS = {"anchored KLT (ours)": LateralTracker, "plain KLT": PlainKlt, "template matching": PlainTemplate}


def held_out_cells():
    for path in sorted((DATA / "dic-slice-neurons" / "images").glob("*.png")):
        if not any(day in path.name for day in TUNING_DAYS):
            image = read_stack(path).pixels[0]
            yield from ((image, box.bounds) for box in read_voc(find_voc(path)).marks)


def accuracy(size):
    cells = list(held_out_cells()) * size
    rows = {name: [] for name in METHODS}
    for seed, (image, box) in enumerate(cells):
        video = moved_video(image, box, PIXEL_UM, 100 + seed)
        # Turned by a quarter, another image cannot show the same field.
        stranger = np.rot90(moved_video(*cells[seed - 9], PIXEL_UM, seed, count=1).frames[0]).copy()
        for name, method in METHODS.items():
            tracker = method(video.frames[0], video.box, PIXEL_UM)
            points = [tracker.update(frame) for frame in [*video.frames, stranger, video.frames[0]]]
            places = np.array([(point.x_px, point.y_px) for point in points])
            errors = np.hypot(*(places[:-2] - video.centres_px).T) * PIXEL_UM
            held = errors.max() <= HELD_WITHIN_UM and not any(point.lost for point in points[:-2])
            back = (
                not points[-1].lost
                and np.hypot(*places[-1] - video.centres_px[0]) * PIXEL_UM <= HELD_WITHIN_UM
            )
            rows[name].append((errors.mean(), errors.max(), held, points[-2].lost, back))
    print(
        f"{len(cells)} real cells, 100 frames each; held is never lost and always within {HELD_WITHIN_UM} µm"
    )
    print(f"{'':22}{'mean µm':>9}{'worst µm':>10}{'held':>8}{'says lost':>11}{'found again':>13}")
    for name, row in rows.items():
        mean, _, held, lost, back = np.mean(row, axis=0)
        print(f"{name:22}{mean:9.3f}{np.max(row, axis=0)[1]:10.2f}{held:8.0%}{lost:11.0%}{back:13.0%}")


def speed():
    video = moved_video(*next(held_out_cells()), PIXEL_UM, 0)
    frames = [np.pad(frame, ((0, 240), (0, 588)), "reflect") for frame in video.frames]
    print("CPU ms per frame of 1388 × 1040")
    for name, method in METHODS.items():
        tracker, start = method(frames[0], video.box, PIXEL_UM), time.process_time()
        for frame in frames:
            tracker.update(frame)
        print(f"  {name:22}{(time.process_time() - start) / len(frames) * 1e3:6.1f}")
