import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from autopatcher.app.slides import read_labelled_image
from autopatcher.core import InputError
from autopatcher.histology.detection import (
    Box,
    LabelledImage,
    Section,
    detect_neurons,
    fit_settings,
    preset,
    read_network,
    score_detection,
    train_network,
    write_network,
)
from autopatcher.histology.detection._diffusion import diffuse
from autopatcher.histology.detection._network import centre_maps
from autopatcher.histology.detection._seeds import Seeds
from autopatcher.histology.detection._watershed import segment
from tests.sections import PIXEL_UM, cell_centres, crowded_section, outlines, photograph, section

NEUN = preset("neun")


def f1(image, cells, settings=NEUN, pixel_um=PIXEL_UM):
    return score_detection([LabelledImage(image, pixel_um, cells)], settings).f1


def test_diffusion_follows_the_equation():
    image = section((70, 83))[0]
    expected = image.astype(float)
    for _ in range(12):
        padded = np.pad(expected, 1, constant_values=np.nan)
        for dy, dx in np.argwhere([[1, 1, 1], [1, 0, 1], [1, 1, 1]]):
            step = padded[dy : dy + 70, dx : dx + 83] - padded[1:-1, 1:-1]
            expected += (
                np.nan_to_num(step * np.exp(-((step / 11) ** 2))) / ((dy - 1) ** 2 + (dx - 1) ** 2) / 7
            )
    assert np.abs(diffuse(image, PIXEL_UM, NEUN) - expected).max() < 0.02


@pytest.mark.parametrize("pixel_um", [0.226, 0.452, 1.0])
def test_diffusion_spreads_as_far_at_any_pixel_size(pixel_um):
    spot = np.zeros((81, 81))
    spot[40, 40] = 0.1
    profile = diffuse(spot, pixel_um, NEUN).sum(axis=0)
    variance_um2 = np.average(((np.arange(81) - 40) * pixel_um) ** 2, weights=profile)
    assert variance_um2 == pytest.approx(4 * 12 / 7 * 0.452**2, rel=0.01)


@given(st.floats(0.1, 2), st.integers(0, 5), st.integers(0, 5))
def test_a_resampled_pixel_does_not_depend_on_its_box(pixel_um, x, y):
    source = Section.of(np.random.default_rng(0).random((60, 50)), pixel_um)
    whole = source.extent(0.7)
    part = Box(x, y, whole.x1 - 1, whole.y1 - 1)
    assert np.array_equal(source.resampled(part, 0.7), source.resampled(whole, 0.7)[y:-1, x:-1])


def test_measures_are_those_of_the_drawn_ellipses():
    image, cells = section()
    neurons = detect_neurons(image, PIXEL_UM, NEUN).neurons
    assert f1(image, cells) == 1
    offsets = neurons.points_px[:, None] - cell_centres(image.shape)
    assert np.linalg.norm(offsets, axis=2).min(axis=1).max() < 0.6
    typical = {name: np.median(values) for name, values in neurons.columns.items()}
    assert typical["area_um2"] == pytest.approx(np.median(np.bincount(cells.ravel())) * PIXEL_UM**2, rel=0.1)
    assert typical["feret_um"] == pytest.approx(27 * PIXEL_UM, rel=0.07)
    assert typical["aspect_ratio"] == pytest.approx(13.5 / 10.5, rel=0.05)
    assert typical["circularity"] > 0.9 < typical["solidity"]
    assert np.allclose(neurons.points_um, neurons.points_px * PIXEL_UM)


@pytest.mark.parametrize("name", ["neun", "nissl"])
@pytest.mark.parametrize(
    "change",
    [
        lambda image: image.astype(np.uint16) * 16,
        lambda image: image / 255,
        lambda image: 255 * (image / 255) ** 0.25,
        lambda image: image * np.linspace(0.4, 1, image.shape[1]),
        lambda image: 230 - image,
    ],
    ids=["12 bits", "floats", "weak stain", "uneven light", "fluorescent"],
)
def test_the_defaults_do_not_mind_how_the_image_was_taken(name, change):
    image, cells = section()
    assert f1(change(image), cells, preset(name)) > 0.95


@pytest.mark.parametrize("zoom", [0.4, 2.0])
def test_other_pixel_sizes(zoom):
    image, cells = section()
    image = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    cells = cv2.resize(cells, image.shape[::-1], interpolation=cv2.INTER_NEAREST)
    assert f1(image, cells, pixel_um=PIXEL_UM / zoom) == 1


def test_the_published_preset_scales_with_bit_depth_and_sign():
    image, _ = section()
    eight, *sixteen = (
        detect_neurons(pixels, PIXEL_UM, preset("published")).neurons
        for pixels in (image, image * np.uint16(257), (image * 257.0 - 32768).astype(np.int16))
    )
    assert len(eight) and all(np.array_equal(eight.points_px, each.points_px) for each in sixteen)


@pytest.mark.parametrize("name", ["neun", "nissl", "published"])
@pytest.mark.parametrize(
    "image",
    [photograph(np.zeros((200, 200))), np.zeros((50, 50)), np.full((1, 1), 255), np.full((9, 9), np.nan)],
)
def test_an_empty_image_has_no_cells_and_says_so(name, image):
    found = detect_neurons(image, PIXEL_UM, preset(name))
    assert len(found.neurons) == 0
    assert "No cells" in found.warnings[0]


@pytest.mark.parametrize("name", ["neun", "nissl"])
@pytest.mark.parametrize("pixel_um", [0.452, 1.0])
@pytest.mark.parametrize("noise", [5, 10])
def test_glass_under_a_noisy_camera_has_no_cells(name, pixel_um, noise):
    glass = np.random.default_rng(0).normal(200, noise, (400, 400)).astype(np.uint8)
    assert len(detect_neurons(glass, pixel_um, preset(name)).neurons) == 0


def test_the_flood_ends_however_bright_the_background_is():
    diffused = np.pad(np.full((5, 5), 10, np.float32), 10, constant_values=5000)
    seeds = Seeds(np.array([[12.0, 12.0]]), np.ones(1), np.zeros(1), np.full(1, 30.0))
    assert segment(diffused, seeds, white=5000)[10:15, 10:15].all()


def test_a_faint_section_beside_a_black_border():
    image, cells = section(stain=0.2)
    image, cells = (np.pad(each, ((0, 0), (0, 300))) for each in (image, cells))
    assert f1(image, cells) > 0.9


def test_a_rotated_section_with_black_corners():
    image, cells = section((480, 720), stain=0.4)
    image, cells = (ndimage.rotate(each, 25, order=0) for each in (image, cells))
    assert f1(image, cells) > 0.85


def test_a_fibre_is_an_outlier():
    shape = (300, 420)
    density = 1.2 * (outlines(shape, cell_centres((300, 360))) > 0)
    density[100:170, 390:396] = 1.2
    found = detect_neurons(photograph(density), PIXEL_UM, NEUN.model_copy(update={"max_aspect_ratio": 4}))
    assert set(found.outlier_reasons) == {"too elongated"}
    assert found.neurons.columns["x_px"].max() < 360 < found.outliers.columns["x_px"].min()


def test_maps_show_density_and_where_the_focus_is_lost():
    image, cells = section((384, 768))
    sharp = detect_neurons(image, PIXEL_UM, NEUN)
    assert sharp.warnings == ()
    expected = cells.max() / (image.size * PIXEL_UM**2 / 1e6)
    assert sharp.maps.density_per_mm2.mean() == pytest.approx(expected, rel=0.05)
    image[:, 512:] = photograph(1.2 * (cells > 0), blur_px=6)[:, 512:]
    found = detect_neurons(image, PIXEL_UM, NEUN)
    assert found.maps.out_of_focus[:, 4:].all() and not found.maps.out_of_focus[:, :4].any()
    assert found.maps.sharpness[:, 4:].max() < found.maps.sharpness[:, :4].min()
    assert "33% of the tissue is out of focus" in found.warnings[0]


def test_a_label_is_hit_only_once():
    found = np.array([[1.0, 1], [2, 1], [30, 30]])
    cells = np.pad(np.ones((4, 4), int), (0, 36))
    for labels in ({"outlines": cells}, {"points_px": np.array([[1.5, 1]])}):
        score = LabelledImage(cells, 1.0, **labels).score(found)
        assert (score.hits, score.found, score.labelled, score.f1) == (1, 3, 1, 0.5)


def test_fitting_learns_that_a_lab_leaves_out_small_cells():
    def labelled(seed):
        shape = (200, 260)
        centres = cell_centres(shape, seed)
        stained = outlines(shape, centres[::2]) + outlines(shape, centres[1::2], (6, 6))
        return [LabelledImage(photograph(1.2 * (stained > 0)), PIXEL_UM, points_px=centres[::2])]

    fitted = fit_settings(labelled(0), NEUN)
    assert score_detection(labelled(1), NEUN).f1 < 0.7
    assert score_detection(labelled(1), fitted).f1 == 1


def test_training_from_nothing_finds_cells_and_survives_its_file(tmp_path):
    settings = preset("nissl")
    first, second = (LabelledImage(image, PIXEL_UM, cells) for image, cells in (section(), section(seed=1)))
    write_network(tmp_path / "net", train_network([first], settings, 60))
    assert score_detection([second], settings, read_network(tmp_path / "net")).f1 > 0.9


def test_the_network_gives_the_same_map_for_a_turned_section():
    contrast = 1 - crowded_section((96, 96)).astype(np.float32) / 220
    upright, turned = (centre_maps(np.rot90(contrast, k), read_network(), 1)[0] for k in (0, 1))
    assert upright.max() > 0.5 and np.abs(np.rot90(upright) - turned).max() < 0.05


def test_other_files_are_no_network(tmp_path):
    write_network(tmp_path / "other", {"weight": np.zeros(3)})
    (tmp_path / "text").write_text("not a network")
    for name in ("other", "text", "missing"):
        with pytest.raises(InputError, match=name):
            read_network(tmp_path / name)


@pytest.mark.parametrize("name", ["published", "neun"])
def test_agreement_with_the_published_detector(real_data, name):
    folder = real_data("histology-neun-human")
    image = read_labelled_image(folder / "testim.png", folder / "reference_points_model_labelled.csv", 0.452)
    assert score_detection([image], preset(name)).f1 >= 0.9
