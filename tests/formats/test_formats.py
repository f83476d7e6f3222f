"""This folder keeps one file of each version of each stored format. Never change one: add the next version's.

What the values in them mean is checked beside the code that reads them.
"""

import gzip
import json
import re
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from autopatcher.app import load_config, save_config
from autopatcher.app._calibrations import load_calibrations
from autopatcher.app.slides import load_detection_settings
from autopatcher.core import InputError
from autopatcher.diary import DIARY_NAME, Session
from autopatcher.histology.detection import read_network
from autopatcher.histology.layers import load_model, save_model
from autopatcher.io.cells import read_geojson, write_geojson
from autopatcher.io.labels import load_labels, save_labels
from autopatcher.vision.cells import load_detector
from autopatcher.vision.dic import PhaseCalibration

HERE = Path(__file__).parent
TEXT_FORMATS = {
    "settings-1.toml": (load_config, save_config),
    "calibrations-1.json": (load_calibrations, lambda content, path: content.save(path)),
    "phase-calibration-1.json": (PhaseCalibration.load, PhaseCalibration.save),
    "labels-1.labels.json": (load_labels, save_labels),
    "layer-model-1.json": (load_model, save_model),
    "outlines-1.geojson": (read_geojson, lambda content, path: write_geojson(path, content, 0.5)),
}
OTHER_READERS = {
    "histology-settings-1.toml": load_detection_settings,
    "detector-1.safetensors.gz": load_detector,
    "nissl-network-1.safetensors.gz": read_network,
}


def unpacked(name):
    content = (HERE / name).read_bytes()
    return gzip.decompress(content) if name.endswith(".gz") else content


def as_version_9(name):
    return re.sub(rb'(format_version"? ?[:=] ?"?)1', rb"\g<1>9", unpacked(name))


def leaves(value, place=()):
    if isinstance(value, dict | list):
        entries = value.items() if isinstance(value, dict) else enumerate(value)
        return {leaf for key, entry in entries for leaf in leaves(entry, (*place, key))}
    return {(place, value)}


@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_every_value_survives_opening_and_saving(tmp_path, name):
    load, save = TEXT_FORMATS[name]
    save(load(HERE / name), tmp_path / name)
    parse = tomllib.loads if name.endswith(".toml") else json.loads
    kept, saved = (leaves(parse((folder / name).read_text("utf-8"))) for folder in (HERE, tmp_path))
    assert kept - saved == set()


def test_the_networks_open_whole(tmp_path):
    for name in ("detector-1", "nissl-network-1"):
        (tmp_path / name).write_bytes(unpacked(f"{name}.safetensors.gz"))
    assert load_detector(tmp_path / "detector-1", "cpu").description == "Every weight is 1"
    assert {float(weights.mean()) for weights in read_network(tmp_path / "nissl-network-1").values()} == {1}


@pytest.mark.parametrize("name", [*TEXT_FORMATS, *OTHER_READERS])
def test_a_newer_version_is_refused_and_kept(tmp_path, name):
    (newer := tmp_path / name.removesuffix(".gz")).write_bytes(as_version_9(name))
    load, save = TEXT_FORMATS.get(name) or (OTHER_READERS[name], None)
    with pytest.raises(InputError, match=rf"{newer.name}.* format.version"):
        load(newer)
    if save:
        with pytest.raises(InputError, match="newer Autopatcher"):
            save(load(HERE / name), newer)
    assert newer.read_bytes() == as_version_9(name)


def test_a_session_opens_and_a_newer_one_is_left_alone(tmp_path):
    def run(script):
        with closing(sqlite3.connect(tmp_path / DIARY_NAME)) as connection:
            connection.executescript(script)

    run((HERE / "session-1.sql").read_text("utf-8"))
    with Session.open(tmp_path, read_only=True) as session:
        assert [attempt.outcome for attempt in session.attempts()] == ["whole_cell"]
    run("PRAGMA user_version = 99")
    before = (tmp_path / DIARY_NAME).read_bytes()
    with pytest.raises(InputError, match="99"):
        Session.open(tmp_path)
    assert (tmp_path / DIARY_NAME).read_bytes() == before
