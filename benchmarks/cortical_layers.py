"""Cortical layers on held-out strips of real sections, and the cost of the features.

Run from the checkout's root: python -m benchmarks.cortical_layers [--only rat|osmfish|starmap|speed]
"""

import argparse
import time
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np
import psutil
from scipy.spatial import ConvexHull, KDTree

from autopatcher.core import Image
from autopatcher.histology import layers
from autopatcher.io.cells import read_cell_table
from benchmarks.harness import DATA

FOLDER = DATA / "histology-layers"
STRIPS = 5


def thesis_only(features: layers.Features, model: layers.LayerModel) -> Image:
    """XGBoost on the local features, with neither depth nor smoothing."""
    matrix = features.matrix(model.features, np.arange(len(features)))
    return np.array(model.layers)[model.evaluator(with_depth=False).probabilities(matrix).argmax(axis=1)]


def strips(title: str, points_um: Image, measures: dict[str, Image], truth: Image, count: int) -> None:
    """Each strip holds an equal share of the cells, by x, and is predicted from the others."""
    strip = np.argsort(np.argsort(points_um[:, 0])) * count // len(points_um)
    full, bare = layers.compute_features(points_um, measures), layers.compute_features(points_um)
    right = defaultdict(list)
    for number in range(count):
        known, scored = (strip != number) & (truth != ""), (strip == number) & (truth != "")
        labels = {"layer": np.where(known, truth, "")}
        answers = {"nearest labelled cell": truth[known][KDTree(points_um[known]).query(points_um)[1]]}
        for name, features, learner in (
            ("XGBoost", full, "xgboost"),
            ("XGBoost, positions alone", bare, "xgboost"),
            ("decision tree", full, "tree"),
        ):
            model = layers.teach_layers(features, labels, layers.LayerSettings(learner=learner))
            answers[name] = np.array(layers.predict_layers(features, model, labels).predicted)
        answers["local features only"] = thesis_only(full, model)
        for name, answer in answers.items():
            right[name].append((answer == truth)[scored])
    print(f"{title}: accuracy over {count} held-out strips, then by strip")
    for name, parts in right.items():
        each = " ".join(f"{part.mean():.3f}" for part in parts)
        print(f"  {name:26} {np.concatenate(parts).mean():.3f}   {each}", flush=True)


def rat() -> None:
    table = read_cell_table(FOLDER / "rat-nissl" / "400_2_cells_with_layers.csv")
    for count in (STRIPS, 2):
        strips(
            "rat-nissl",
            table.points_um,
            table.measures(layers.MEASURES),
            np.array(table.labels("layer")),
            count,
        )


def osmfish() -> None:
    table = read_cell_table(FOLDER / "osmfish_mouse_ss.csv")
    regions = np.array(
        [name.removesuffix(" lateral").removesuffix(" medial") for name in table.labels("region")]
    )
    cortex = np.char.find(regions, "Layer") >= 0
    areas = {"area_um2": table.table.numbers("area_um2")[cortex]}
    strips("osmFISH", table.points_um[cortex], areas, regions[cortex], STRIPS)


def starmap() -> None:
    """The pixel size is not stated. Both mice share it, so pixels stand in for µm."""
    tables = {
        name: read_cell_table(FOLDER / f"starmap_mouse_mpfc_{name}.csv", 1.0) for name in ("BZ5", "BZ9")
    }
    features = {name: layers.compute_features(table.points_um) for name, table in tables.items()}
    for source, target in (("BZ5", "BZ9"), ("BZ9", "BZ5")):
        model = layers.teach_layers(features[source], {"layer": tables[source].labels("layer")})
        truth = np.array(tables[target].labels("layer"))
        answers = {
            "commonest layer": max(model.layers, key=tables[source].labels("layer").count),
            "local features only": thesis_only(features[target], model),
            "XGBoost": layers.predict_layers(features[target], model).predicted,
        }
        print(f"STARmap, {source} to {target}")
        for name, answer in answers.items():
            print(f"  {name:26} {(truth == answer).mean():.3f}")


def scattered(count: int) -> tuple[Image, dict[str, Image]]:
    """A square at 1000 cells per mm², in bands whose density differs fourfold, with four measures."""
    random = np.random.default_rng(0)
    points_um = random.uniform(0, 1000 * np.sqrt(count / 1000), (count, 2))
    points_um[:, 1] += 120 * np.sin(points_um[:, 1] / 200)
    return points_um, {name: random.lognormal(4, 0.3, count) for name in layers.MEASURES[:4]}


def timed_features(count: int) -> float:
    """CPU seconds of this thread."""
    cells, start = scattered(count), time.thread_time()
    layers.compute_features(*cells)
    return time.thread_time() - start


def peak_gb_during(work: Future[float]) -> float:
    sizes = [0]
    while not wait([work], 0.05).done:
        sizes.append(psutil.Process().memory_info().rss)
    return max(sizes) / 1e9


def speed() -> None:
    timed_features(2000)
    print("All features, warm, on one core (synthetic cells)")
    # A shared machine's pace drifts by more than the sizes differ, so both are timed at once.
    with ThreadPoolExecutor(2) as threads:
        large = threads.submit(timed_features, 230_000)
        peak_gb, small_s = threads.submit(peak_gb_during, large), []
        while not large.done():
            small_s.append(timed_features(23_000))
    for count, cpu_s in ((23_000, np.mean(small_s)), (230_000, large.result())):
        print(f"  {count:7} cells  {cpu_s:6.1f} CPU s  {cpu_s / count * 1e6:5.0f} µs a cell")
    print(f"  {large.result() / np.mean(small_s):.2f} times as long; {peak_gb.result():.2f} GB for both")
    points_um = scattered(230_000)[0]
    tree, start = KDTree(points_um), time.process_time()
    for near in tree.query(points_um[:500], 1001)[1]:
        for k in (50, 100, 250, 500, 1000):
            ConvexHull(points_um[near[1 : k + 1]])
    print(f"  SciPy, neighbours and hulls only: {(time.process_time() - start) / 500 * 1e6:.0f} µs a cell")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rat, osmfish, starmap, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for part in [parts[only]] if only else parts.values():
        part()
