import pytest

from autopatcher.vision.cells import DetectedCell, score_detections

LEFT, RIGHT = (0, 0, 10, 10), (20, 0, 30, 10)


def cell(x, score, half=5):
    return DetectedCell(x, 5, 0, 0.0, 0, 0, (x - half, 5 - half, x + half, 5 + half), score)


def test_a_box_is_hit_only_once():
    scores = score_detections([[cell(5, 0.9), cell(6, 0.8), cell(25, 0.7)]], [[LEFT, RIGHT]])
    assert (scores.hits, scores.detections, scores.labels) == (2, 3, 2)
    assert (scores.precision, scores.recall, scores.f1) == pytest.approx((2 / 3, 1, 0.8))
    assert scores.average_precision == pytest.approx((1 + 2 / 3) / 2)


def test_the_threshold_limits_f1_but_not_average_precision():
    scores = score_detections([[cell(5, 0.9)], [cell(25, 0.1)]], [[LEFT], [RIGHT]], threshold=0.5)
    assert (scores.recall, scores.average_precision) == (0.5, 1)


def test_a_centred_box_of_the_wrong_size_counts_for_f1_only():
    scores = score_detections([[cell(5, 0.9, half=2)]], [[LEFT]])
    assert (scores.f1, scores.average_precision) == (1, 0)


def test_a_box_of_another_image_is_no_hit():
    assert score_detections([[cell(5, 0.9)], []], [[], [LEFT]]).hits == 0


def test_nothing_found_and_nothing_labelled_scores_zero():
    scores = score_detections([[]], [[]])
    assert (scores.precision, scores.recall, scores.f1, scores.average_precision) == (0, 0, 0, 0)
