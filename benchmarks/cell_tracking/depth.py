"""Simulated cells that move in depth. The trackers were tuned on the slices with seeds 1 and 2."""

from collections import defaultdict

import numpy as np

from autopatcher.vision.tracking import TrackingSettings
from tests.vision.tracking.scenes import Approach, Microscope

CAMERAS_UM = (0.115, 0.46)


def shifts(size):
    print(
        "Depth shifts of up to 6 µm, sideways up to 4 µm each way, a masked pipette in view; lost is a miss"
    )
    print(f"{'':50}{'cases':>6}{'within 1 µm':>13}{'median µm':>11}")
    directions = []
    for seed, pixel_um in enumerate(CAMERAS_UM, 11):
        microscope, errors = Microscope(seed, pixel_um), defaultdict(list)
        for number, cell in enumerate(microscope.healthy_cells(100 * size)):
            approach, alone = Approach(microscope, cell), number % 2 == 0
            box, z_um = approach.box(), cell.centre_um[2]
            # A stack can make up for a first focus that is a little off.
            focus_um = z_um + approach.rng.normal(0, 1)
            trackers = {
                "reference stack": (approach.depth_tracker(focus_um, box), focus_um),
                "one picture": (approach.depth_tracker(z_um, box, planes=1), z_um),
            }
            shift_um = approach.rng.uniform(-1, 1, 3) * (4, 4, 6)
            approach.displace(shift_um, alone)
            for name, (tracker, middle_um) in trackers.items():
                found = approach.check_depth(tracker, middle_um, None)
                case = f"{pixel_um} µm/px, {'cell alone' if alone else 'whole slice'}, {name}"
                errors[case].append(np.inf if found.lost else abs(found.shift_um - shift_um[2]))
            heights_um = TrackingSettings().heights_um(z_um)
            stack, masks = approach.stack(heights_um)
            found = tracker.update(stack, heights_um, None, masks)
            directions.append((shift_um[2], found.direction, np.sign(found.shift_um)))
        for case, row in errors.items():
            print(f"{case:50}{len(row):6}{np.mean(np.array(row) <= 1):13.0%}{np.median(row):11.2f}")
    true_um, *answers = np.array([row for row in directions if abs(row[0]) >= 2]).T
    print(f"Direction of the {len(true_um)} shifts of 2 µm or more")
    for name, answer in zip(("seven-slice test", "sign of the distance"), answers, strict=True):
        right, none = np.mean(answer == np.sign(true_um)), np.mean(answer == 0)
        print(f"  {name:22} right {right:.0%}, 'not moved' {none:.0%}, wrong {1 - right - none:.0%}")


def approaches(size):
    print("Simulated approaches in which the pipette pushes the cell and its neighbours")
    for seed, pixel_um in enumerate(CAMERAS_UM, 21):
        microscope, rng = Microscope(seed, pixel_um), np.random.default_rng(seed)
        runs = [
            Approach(microscope, cell).run(rng.normal(0, 1)) for cell in microscope.healthy_cells(30 * size)
        ]
        lateral, depth = map(np.array, zip(*runs, strict=True))
        print(
            f"  {pixel_um} µm/px, {len(runs)} cells: mean lateral error {np.nanmean(lateral):.2f} µm, "
            f"frames lost {np.isnan(lateral).mean():.1%}, over 2 µm off {np.mean(lateral > 2):.1%}, "
            f"within 1 µm at the end {np.mean(lateral[:, -1] <= 1):.0%}; depth checks within 1 µm "
            f"{np.mean(depth <= 1):.0%}, lost {np.isnan(depth).mean():.0%}"
        )
