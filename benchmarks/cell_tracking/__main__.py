"""Lateral, depth and boundary tracking, a row per method.

Run from the checkout's root: python -m benchmarks.cell_tracking [--only PART] [--size N]
"""

import argparse

import cv2

from benchmarks.cell_tracking import boundary, depth, lateral


def speed(_: int) -> None:
    lateral.speed()
    boundary.speed()


PARTS = {
    "lateral": lateral.accuracy,
    "depth": depth.shifts,
    "approach": depth.approaches,
    "boundary": boundary.accuracy,
    "speed": speed,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--size", type=int, default=1, help="Multiplies the number of cases.")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    for name, part in PARTS.items():
        if arguments.only in (None, name):
            part(arguments.size)
