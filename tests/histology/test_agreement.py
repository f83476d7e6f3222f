import math

import numpy as np
import pytest

from autopatcher.core import InputError
from autopatcher.histology.agreement import Rating, compare_ratings, read_rating
from autopatcher.io.labels import LabelSet, Mark, save_labels


def marks(places, labels=(), shift_um=0.0):
    return Rating(np.array([[20.0 * place + shift_um, 0] for place in places]).reshape(-1, 2), labels)


def test_jaccard_and_the_ratio_of_experts_over_method():
    ratings = {"a": marks(range(10)), "b": marks(range(8), shift_um=3), "m": marks(range(5))}
    result = compare_ratings(ratings, "m")
    assert [pair.jaccard for pair in result.pairs] == [0.8, 0.5, 5 / 8]
    assert result.jaccard_ratio["m"] == pytest.approx(0.8 / ((0.5 + 5 / 8) / 2))
    assert math.isnan(result.jaccard_ratio["a"])


def test_a_mark_has_one_partner_within_the_tolerance():
    assert compare_ratings({"a": marks([0, 0.1, 1]), "b": marks([0, 1.3])}).pairs[0].matched == 1
    assert compare_ratings({"a": marks([0]), "b": marks([])}).pairs[0].jaccard == 0


def test_layer_overlap_ignores_order_case_and_unlabelled_cells():
    result = compare_ratings(
        {
            "a": marks([0, 1, 2, 3, 4], ["L1", "L1", "L2", "L2", "L2"]),
            "b": marks([4, 3, 2, 1, 0], ["", "l2", "l2", "l2", "l1"]),
            "c": marks([0, 1, 2, 3, 4], ["L1", "L1", "L1", "L2", "L2"]),
        }
    )
    assert (result.pairs[0].same_label, result.pairs[0].overlap) == (0.75, {"L1": 0.5, "L2": 2 / 3})
    assert result.overlap == {"L1": 1 / 3, "L2": 1 / 3}


def test_a_label_file_gives_its_accepted_points_and_needs_a_pixel_size(tmp_path):
    path = tmp_path / "anna.labels.json"
    save_labels(LabelSet((Mark("point", ((4, 8),), "pyramidal"), Mark("point", ((1, 1),), score=0.5))), path)
    rating = read_rating(path, 0.5)
    assert (rating.points_um.tolist(), rating.labels) == ([[2, 4]], ("pyramidal",))
    with pytest.raises(InputError, match="pixel size"):
        read_rating(path)
