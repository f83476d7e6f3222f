import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import ConvexHull, distance_matrix

from autopatcher.core import Cancelled, InputError
from autopatcher.histology.layers import ViewSettings, cluster_cells, compute_features
from autopatcher.histology.layers._neighbours import Neighbourhoods
from tests.histology.layers.cortex import cortex


@pytest.fixture(scope="module")
def section():
    made = cortex(turn_deg=20)
    return made, compute_features(made.points_um, made.measures)


@pytest.mark.parametrize("k", [50, 100, 250, 500, 1000])
@pytest.mark.parametrize("cell", [0, 700, 1501])
def test_neighbour_statistics_follow_their_definitions(section, cell, k):
    made, features = section
    offsets = made.points_um - made.points_um[cell]
    near = np.argsort(np.hypot(*offsets.T))[1 : k + 1]
    distances, hull, areas = (
        np.hypot(*offsets[near].T),
        ConvexHull(offsets[near]),
        made.measures["area_um2"][near],
    )
    slices = (np.arctan2(*offsets[near].T) // (np.pi / 4)).astype(int) % 8
    shares = np.bincount(slices, minlength=8) / k
    facing = [(one, (one + 4) % 8) for one in range(8) if shares[one] and shares[(one + 4) % 8]]
    nearest = np.partition(distance_matrix(made.points_um[near], made.points_um), 1)[:, 1]
    expected = {
        "distance_mean_um": distances.mean(),
        "distance_std_um": distances.std(),
        "distance_max_um": distances.max(),
        "distance_skewness": stats.skew(distances),
        "distance_kurtosis": stats.kurtosis(distances),
        "distance_entropy": stats.entropy(np.histogram(distances, 10, (0, distances.max()))[0]),
        "hull_area_um2": hull.volume,
        "hull_perimeter_um": hull.area,
        "nearest_neighbour_index": nearest.mean() / (0.5 * np.sqrt(hull.volume / k)),
        "shannon": stats.entropy(shares),
        "simpson": (shares**2).sum(),
        "slice_imbalance": (shares - np.roll(shares, 4)).max(),
        "area_um2_mean": areas.mean(),
        "area_um2_std": areas.std(),
        "area_um2_slice_contrast": max(
            areas[slices == a].mean() - areas[slices == b].mean() for a, b in facing
        ),
    }
    assert {name: features.columns[f"{name}_k{k}"][cell] for name in expected} == pytest.approx(
        expected, 1e-4
    )


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=6, max_size=40))
def test_neighbours_are_exact_among_ties_and_doubles(corners):
    points = np.array(corners) * 10.0
    near, distances = Neighbourhoods(points, 7.0), np.sort(distance_matrix(points, points))[:, 1:]
    found = near.describe([5], {"one": np.ones(len(points))}, lambda _: None)
    assert found["distance_mean_um_k5"] == pytest.approx(distances[:, :5].mean(axis=1), abs=1e-4)
    assert near.count_within([25.0])[:, 0].tolist() == (distances < 25).sum(axis=1).tolist()


def test_the_order_of_the_table_does_not_matter(two_clumps):
    backwards = compute_features(two_clumps.points_um[::-1]).columns
    for name, values in two_clumps.columns.items():
        assert np.allclose(backwards[name][::-1], values, equal_nan=True), name


def test_densities_and_regions(section):
    made, features = section
    within = (distance_matrix(made.points_um[:50], made.points_um) < 125).sum(axis=1) - 1
    assert features.columns["density_per_mm2_r125"][:50] == pytest.approx(within / (np.pi * 0.125**2))
    to_dense = features.columns["to_dense_um"]
    assert np.median(to_dense[made.labels == "L4"]) < 30 < 200 < np.median(to_dense[made.labels == "L1"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda points: points[:5], "5 cells"),
        (lambda points: points / 1000, "in µm"),
        (lambda points: np.vstack([points, [np.nan, 0]]), "finite"),
        (lambda points: np.vstack([points, [1e8, 1e8]]), "mistyped"),
    ],
)
def test_unusable_positions_are_refused(section, change, message):
    with pytest.raises(InputError, match=message):
        compute_features(change(section[0].points_um))


def test_the_report_can_stop_the_work(section):
    def stop(share):
        raise Cancelled

    with pytest.raises(Cancelled):
        compute_features(section[0].points_um, report=stop)


def test_multi_otsu_finds_the_dense_layer(section):
    made, features = section
    groups = cluster_cells(features, ViewSettings()).groups
    assert [np.median(groups[made.labels == name]) for name in ("L5", "L2/3", "L4")] == [0, 1, 2]


@pytest.fixture(scope="module")
def two_clumps():
    return compute_features(
        np.random.default_rng(0).normal(0, 80, (300, 2)) + np.repeat([0, 900], 150)[:, None]
    )


@pytest.mark.parametrize("method", ["optics", "hdbscan", "peaks"])
def test_clusterings_part_two_clumps(two_clumps, method):
    groups = cluster_cells(two_clumps, ViewSettings(method=method, min_cells=30, peaks=2)).groups
    assert sorted(tuple(set(half) - {-1}) for half in groups.reshape(2, -1)) == [(0,), (1,)]


def test_density_peaks_count_nearer_cells_and_measure_to_denser_ones(two_clumps):
    details = cluster_cells(two_clumps, ViewSettings(method="peaks", radius_um=60)).details
    distances = distance_matrix(two_clumps.points_um, two_clumps.points_um)
    assert details["rho"].tolist() == ((distances < 60).sum(axis=1) - 1).tolist()
    order = np.argsort(-details["rho"], kind="stable")
    expected = [distances[order[place], order[:place]].min() for place in range(1, 300)]
    assert details["delta_um"][order[1:]] == pytest.approx(expected)
