from dataclasses import replace

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from autopatcher.core import Cancelled, CancelToken, InputError
from autopatcher.vision.cells import (
    TrainingExample,
    TrainingSettings,
    checkpoint_path,
    fine_tune,
    load_detector,
)

BRIEF = TrainingSettings(steps=4, batch_size=2, device="cpu")


def stripes(seed):
    """Two striped squares on each of two planes: nothing that the shipped model would call a cell."""
    rng = np.random.default_rng(seed)
    pixels = rng.normal(100, 3, (2, 100, 130))
    places = rng.integers([(5, 5), (70, 5)], [(35, 70), (100, 70)])
    boxes = [[(x, y, x + 24, y + 24) for x, y in places]] * 2
    for x0, y0, x1, y1 in boxes[0]:
        pixels[:, y0:y1, x0:x1] += 15 * np.sin(np.arange(24))
    return TrainingExample(pixels, 0.6, boxes, f"stack {seed}")


EXAMPLES = [stripes(seed) for seed in range(4)]


def interrupt(out, at_step=2):
    cancel = CancelToken()
    with pytest.raises(Cancelled):
        fine_tune(
            EXAMPLES, out, None, BRIEF, cancel, lambda now: cancel.cancel() if now.step == at_step else None
        )


def test_it_learns_a_new_kind_of_cell_and_scores_it_on_held_out_stacks(tmp_path):
    settings = TrainingSettings(steps=40, batch_size=6, learning_rate=1e-3, held_out_share=0.5)
    result = fine_tune(EXAMPLES, tmp_path / "new.safetensors", settings=settings)
    assert sorted(result.trained_stacks + result.held_out_stacks) == [e.stack for e in EXAMPLES]
    assert result.old.labels == result.new.labels == 8
    assert result.old.f1 < 0.5 < 0.8 < result.new.f1
    assert len(load_detector(result.path).detect(stripes(9).pixels, 0.6)) == 2
    assert list(tmp_path.iterdir()) == [result.path]


def test_a_resumed_run_ends_with_the_weights_of_an_unbroken_one(tmp_path):
    whole, broken, steps = tmp_path / "whole", tmp_path / "broken", []
    fine_tune(EXAMPLES, whole, settings=BRIEF, resume=True)
    interrupt(broken)
    assert checkpoint_path(broken).exists()
    assert not broken.exists()
    fine_tune(EXAMPLES, broken, settings=BRIEF, progress=lambda now: steps.append(now.step), resume=True)
    assert steps == [3, 4]
    torch.testing.assert_close(load_file(broken), load_file(whole))


def test_a_checkpoint_of_other_labels_is_not_resumed_and_is_no_model(tmp_path):
    out = tmp_path / "model"
    interrupt(out)
    with pytest.raises(InputError, match=r"model\.checkpoint was made with other labels"):
        fine_tune([stripes(seed) for seed in range(1, 5)], out, settings=BRIEF, resume=True)
    with pytest.raises(InputError, match="not an Autopatcher cell detector"):
        load_detector(checkpoint_path(out))


def test_a_second_round_is_never_scored_on_stacks_that_the_first_learnt(tmp_path):
    first = fine_tune(EXAMPLES, tmp_path / "first", settings=BRIEF)
    wide = BRIEF.model_copy(update={"held_out_share": 0.75})
    assert fine_tune(EXAMPLES, tmp_path / "second", first.path, wide).held_out_stacks == first.held_out_stacks
    learnt = [example for example in EXAMPLES if example.stack in first.trained_stacks]
    with pytest.raises(InputError, match="none is left to score on"):
        fine_tune(learnt, tmp_path / "third", first.path, BRIEF)


def test_examples_of_one_stack_stay_together_and_unlabelled_planes_are_left_out(tmp_path):
    examples = [replace(e, stack="ab"[n % 2], boxes=[e.boxes[0], None]) for n, e in enumerate(EXAMPLES)]
    result = fine_tune(examples, tmp_path / "model", settings=BRIEF)
    assert sorted(result.trained_stacks + result.held_out_stacks) == ["a", "b"]
    assert result.new.labels == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"boxes": [[], []]}, "at least two stacks"),
        ({"boxes": [[]]}, "stack 1: It has 2 planes"),
        ({"boxes": [[(5, 5, 5, 30)], []]}, "stack 1: The box .* measures"),
        ({"boxes": [[], [(500, 5, 520, 30)]]}, "on plane 1 is outside"),
        ({"pixel_size_um": 0}, "stack 1: The pixel size"),
    ],
)
def test_unusable_labels_are_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        fine_tune([EXAMPLES[0], replace(EXAMPLES[1], **change)], tmp_path / "model", settings=BRIEF)


def test_the_starting_model_is_never_overwritten(tmp_path, detector):
    mine = tmp_path / "mine"
    mine.write_bytes(detector.path.read_bytes())
    with pytest.raises(InputError, match="Choose another name"):
        fine_tune(EXAMPLES, mine, mine, BRIEF)
