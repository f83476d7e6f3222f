import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from distributed import LocalCluster

from autopatcher.app.slides import (
    SlideJob,
    detect_slide,
    forget_tiles,
    load_detection_settings,
    read_labelled_image,
)
from autopatcher.app.slides._resume import TileStore
from autopatcher.core import Cancelled, CancelToken
from autopatcher.core.compute import ComputeError, ComputeSettings
from autopatcher.core.compute._connect import connect
from autopatcher.histology.detection import Box, detect_neurons, preset
from autopatcher.io.slides import open_slide
from tests.sections import crowded_section, photograph

DATA = Path(__file__).parents[2] / "formats"
PIXEL_UM = 0.5
JOB = SlideJob(preset("neun"), pixel_size_um=PIXEL_UM, tile_px=256)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@pytest.fixture(scope="module")
def image():
    return np.hstack([crowded_section(), photograph(np.zeros((700, 400)))])


@pytest.fixture(scope="module")
def slide(image, tmp_path_factory):
    path = tmp_path_factory.mktemp("slide") / "slide.tif"
    tifffile.imwrite(path, image, tile=(128, 128), compression="zlib")
    with open_slide(path) as opened:
        yield opened


@pytest.fixture(scope="module")
def untiled(image):
    return detect_neurons(image, PIXEL_UM, JOB.settings)


def assert_same(found, expected):
    assert len(found.neurons) == len(expected.neurons) > 200
    for name, values in expected.neurons.columns.items():
        assert np.allclose(found.neurons.columns[name], values, atol=1e-3), name
    assert np.allclose(found.maps.blur_um, expected.maps.blur_um, atol=1e-2, equal_nan=True)


@pytest.mark.parametrize("name", ["neun", "published", "nissl"])
def test_tiles_give_the_untiled_neurons_and_glass_is_skipped(slide, image, name):
    settings = preset(name).model_copy(update={"views": 2})
    result = detect_slide(slide, replace(JOB, settings=settings))
    assert 0 < result.glass_tiles < result.tiles / 2
    assert_same(result.detection, detect_neurons(image, PIXEL_UM, settings))


def test_a_cancelled_run_resumes(slide, untiled, tmp_path):
    job, cancel = replace(JOB, resume_folder=tmp_path / "tiles"), CancelToken()

    def stop_after_three(done, _):
        if len(list(tmp_path.glob("tiles/tile-*"))) >= 3:
            cancel.cancel()

    with pytest.raises(Cancelled):
        detect_slide(slide, job, stop_after_three, cancel)
    saved = sorted(job.resume_folder.iterdir())
    saved[0].write_bytes(saved[0].read_bytes()[:100])
    counts = []
    result = detect_slide(slide, job, lambda done, _: counts.append(done))
    assert result.resumed_tiles == len(saved) - 1
    assert counts == list(range(result.resumed_tiles, result.tiles + 1))
    assert_same(result.detection, untiled)
    assert detect_slide(slide, replace(job, settings=preset("published"))).resumed_tiles == 0
    (job.resume_folder / "notes.txt").touch()
    forget_tiles(job.resume_folder)
    assert [file.name for file in job.resume_folder.iterdir()] == ["notes.txt"]


def test_two_workers_give_the_same_neurons_even_if_one_dies(slide, untiled):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=100, **LOOPBACK) as cluster,
        connect(ComputeSettings(scheduler=cluster.scheduler_address)) as client,
    ):
        job = replace(JOB, compute=ComputeSettings(scheduler=cluster.scheduler_address, time_limit_s=300))
        assert_same(detect_slide(slide, job).detection, untiled)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        victim, victim_pid = client.run(os.getpid).popitem()

        def die_in_the_next_task(dask_worker):
            from autopatcher.histology.detection import Detector

            Detector._find = lambda *_: os._exit(1)

        client.run(die_in_the_next_task, workers=[victim])
        assert_same(detect_slide(slide, job).detection, untiled)
        assert victim_pid not in client.run(os.getpid).values()


def test_a_cluster_without_workers_ends_at_the_time_limit(slide):
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        pytest.raises(ComputeError, match="no result in 3 s"),
    ):
        compute = ComputeSettings(scheduler=cluster.scheduler_address, time_limit_s=3)
        detect_slide(slide, replace(JOB, compute=compute))


def test_a_label_table_names_its_image_in_any_spelling(tmp_path):
    tifffile.imwrite(tmp_path / "Käfer 1.tif", np.zeros((9, 9), np.uint8))
    table = "image,x_px,y_px\nKa\u0308fer 1,1,2\nother,3,4\nKÄFER\u00a01.TIF,5,6\n"
    (tmp_path / "points.csv").write_text(table, "utf-8")
    labelled = read_labelled_image(tmp_path / "Käfer 1.tif", tmp_path / "points.csv", PIXEL_UM)
    assert labelled.points_px.tolist() == [[1, 2], [5, 6]]


def test_files_of_format_version_1_are_read():
    settings, weights = load_detection_settings(DATA / "histology-settings-1.toml")
    assert (settings.method, settings.otsu_factor, weights) == ("minima", 1.1, None)
    tile = TileStore(DATA, "1", ("x_px", "y_px")).load(Box(0, 0, 128, 128))
    assert tile.neurons.points_px.tolist() == [[3, 4]]
