import json
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import example, given
from hypothesis import strategies as st
from PIL import Image

from autopatcher.core import InputError
from autopatcher.io.images import ImageStack, read_stack, write_stack

DEEP = np.random.default_rng(0).integers(0, 4096, (3, 20, 30), dtype=np.uint16)
GREY = (DEEP[0] >> 4).astype(np.uint8)


def write_tiff(path, pixels=DEEP, **options):
    tifffile.imwrite(path, pixels, **{"photometric": "minisblack"} | options)


def write_page_by_page(path):
    for plane in DEEP:
        write_tiff(path, plane, append=True)
    write_tiff(path, GREY[::4, ::4], append=True)


STACK_WRITERS = {
    "plain": lambda path: write_tiff(path, metadata=None),
    "big-endian": lambda path: write_tiff(path, byteorder=">", bigtiff=True),
    "lzw": lambda path: write_tiff(path, compression="lzw", predictor=True, metadata=None),
    "tiled": lambda path: write_tiff(path, tile=(16, 16), compression="zlib"),
    "float": lambda path: write_tiff(path, DEEP.astype(np.float32)),
    "imagej": lambda path: write_tiff(path, imagej=True, metadata={"axes": "ZYX"}),
    "ome": lambda path: write_stack(path, ImageStack(DEEP)),
    "rgb": lambda path: write_tiff(path, np.stack([DEEP] * 3, -1), photometric="rgb"),
    "planar": lambda path: write_tiff(
        path, np.stack([DEEP] * 3, 1), photometric="rgb", planarconfig="separate"
    ),
    "inverted": lambda path: write_tiff(path, 65535 - DEEP, photometric="miniswhite"),
    "appended, with a thumbnail": write_page_by_page,
}


@pytest.mark.parametrize("writer", STACK_WRITERS)
def test_tiff_flavours_give_the_same_planes(tmp_path, writer):
    STACK_WRITERS[writer](tmp_path / "ő.tif")
    stack = read_stack(tmp_path / "ő.tif")
    np.testing.assert_array_equal(stack.pixels, DEEP)
    assert stack.pixels.dtype.isnative
    assert (stack.pixel_size_um, stack.z_step_um, stack.origin_um) == (None, None, None)


@pytest.mark.parametrize("writer", STACK_WRITERS)
def test_a_cut_tiff_is_refused_unless_every_pixel_is_there(tmp_path, writer):
    path = tmp_path / "cut.tif"
    STACK_WRITERS[writer](path)
    whole = path.read_bytes()
    for length in range(3, len(whole), len(whole) // 40):
        path.write_bytes(whole[:length])
        try:
            np.testing.assert_array_equal(read_stack(path).pixels, DEEP)
        except InputError as error:
            assert "cut.tif" in str(error)


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".tif"])
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "P"])
def test_colour_modes_give_the_same_grey_and_dpi_is_no_pixel_size(tmp_path, suffix, mode):
    picture = Image.fromarray(255 - GREY if mode == "P" else GREY).convert(mode)
    if mode == "P":
        picture.putpalette([255 - index for index in range(256) for _ in "rgb"])
    picture.save(tmp_path / f"kép{suffix}", dpi=(96, 96))
    stack = read_stack(tmp_path / f"kép{suffix}")
    np.testing.assert_array_equal(stack.pixels, [GREY])
    assert stack.pixel_size_um is None


def test_16_bit_colour_keeps_its_depth_and_becomes_luma(tmp_path):
    (tmp_path / "a.png").write_bytes(
        imagecodecs.png_encode(np.full((2, 2, 3), (1000, 2000, 3000), np.uint16))
    )
    assert read_stack(tmp_path / "a.png").pixels[0, 0, 0] == 1815


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp"])
def test_a_cut_picture_is_refused(tmp_path, suffix):
    path = tmp_path / f"cut{suffix}"
    Image.fromarray(GREY).save(path)
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(InputError, match=rf"cut\{suffix} is damaged or cut short"):
        read_stack(path)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {
                "imagej": True,
                "resolution": (4, 4),
                "metadata": {"axes": "ZYX", "unit": "micron", "spacing": 2},
            },
            (0.25, 2),
        ),
        ({"imagej": True, "resolution": (72, 72), "metadata": {"axes": "ZYX", "unit": "inch"}}, (None, None)),
        (
            {"ome": True, "metadata": {"axes": "ZYX", "PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm"}},
            (0.25, None),
        ),
        ({"resolution": (40_000, 40_000), "resolutionunit": "CENTIMETER"}, (0.25, None)),
        ({"resolution": (1200, 1200), "resolutionunit": "INCH"}, (None, None)),
    ],
)
def test_the_scale_is_read(tmp_path, options, expected):
    write_tiff(tmp_path / "a.tif", **options)
    stack = read_stack(tmp_path / "a.tif")
    assert (stack.pixel_size_um, stack.z_step_um) == expected


@pytest.mark.parametrize("positions", [1, 2])
def test_a_micro_manager_stack_is_read_with_its_scale(tmp_path, positions):
    path = tmp_path / "cell_MMStack_Pos0.ome.tif"
    summary = {"z-step_um": -1.5, "MicroManagerVersion": "2.0.1", "Frames": 1, "Slices": 3}
    summary = json.dumps(summary | {"Positions": positions}).encode()
    with tifffile.TiffWriter(path, byteorder="<") as tiff:
        tiff.filehandle.write(bytes(32) + summary)
        for plane in DEEP:
            tag = (51123, "s", 0, json.dumps({"PixelSizeUm": 0.16}), False)
            tiff.write(plane, metadata=None, extratags=[tag])
    with tifffile.TiffFile(path) as tiff:
        index = [struct.pack("<5I", 0, z, 0, 0, page.offset) for z, page in enumerate(tiff.pages)]
    content = bytearray(path.read_bytes())
    content[8:40] = struct.pack(
        "<8I", 54773648, len(content), 483765892, 0, 99384722, 0, 2355492, len(summary)
    )
    path.write_bytes(content + struct.pack("<2I", 3453623, 3) + b"".join(index))
    stack = read_stack(path)
    assert (stack.pixels.shape, stack.pixel_size_um, stack.z_step_um) == (DEEP.shape, 0.16, -1.5)


@given(
    name=st.sampled_from(["one.png", "one.tif", "many.ome.tif"]),
    size=st.none() | st.floats(0.01, 50),
    step=st.none() | st.floats(0.01, 50) | st.floats(-50, -0.01),
    origin=st.none() | st.tuples(*[st.floats(-1e5, 1e5)] * 3),
    simulated=st.booleans(),
)
@example(name="one.tif", size=None, step=-1.0, origin=None, simulated=True)
def test_what_is_written_comes_back(tmp_path_factory, name, size, step, origin, simulated):
    path = tmp_path_factory.getbasetemp() / name
    pixels = DEEP if name.startswith("many") else DEEP[:1]
    write_stack(path, ImageStack(pixels, size, step, origin, simulated))
    back = read_stack(path)
    np.testing.assert_array_equal(back.pixels, pixels, strict=True)
    assert (back.pixel_size_um, back.z_step_um, back.origin_um, back.simulated) == (
        size,
        step,
        origin,
        simulated,
    )


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_format_that_would_lose_planes_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=name):
        write_stack(tmp_path / name, ImageStack(DEEP))
    assert not list(tmp_path.iterdir())


def test_a_folder_is_read_in_natural_order(tmp_path):
    for name, plane in zip(["z1.png", "Z2.TIF", "z10.png"], DEEP, strict=True):
        write_stack(tmp_path / name, ImageStack(plane[None], 0.5))
    for name in ("Thumbs.db", "._z1.png", "notes.txt"):
        (tmp_path / name).write_text("no image")
    stack = read_stack(tmp_path)
    np.testing.assert_array_equal(stack.pixels, DEEP)
    assert stack.pixel_size_um == 0.5
    write_stack(tmp_path / "z11.png", ImageStack(DEEP[:1, :5]))
    with pytest.raises(InputError, match=r"z11\.png is 30 × 5 .* z1\.png is 30 × 20"):
        read_stack(tmp_path)


@pytest.mark.parametrize("stray", [DEEP[:1, :5], DEEP], ids=["overview", "stack"])
def test_a_stray_image_among_the_planes_is_left_out_with_a_warning(tmp_path, caplog, stray):
    for number, plane in enumerate(DEEP):
        write_stack(tmp_path / f"z{number}.png", ImageStack(plane[None]))
    write_stack(tmp_path / "all 10x.tif", ImageStack(stray))
    np.testing.assert_array_equal(read_stack(tmp_path).pixels, DEEP)
    assert "Left out" in caplog.text and "all 10x.tif" in caplog.text


@pytest.mark.parametrize(
    "name", ["img_channel00{}_position000_time000000000_z00{}.tif", "img_000000000_GFP{}_00{}.tif"]
)
def test_micro_managers_channels_are_not_taken_for_planes(tmp_path, name):
    for channel in range(2):
        for number, plane in enumerate(DEEP):
            tifffile.imwrite(tmp_path / name.format(channel, number), plane)
        if not channel:
            np.testing.assert_array_equal(read_stack(tmp_path).pixels, DEEP)
    with pytest.raises(InputError, match="differ in channel and z"):
        read_stack(tmp_path)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "Cannot read"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.mkdir(), "holds no images"),
        (lambda path: path.write_text("<html>"), "not a PNG"),
        (lambda path: write_tiff(path, np.stack([DEEP] * 2, 1), imagej=True), "3 planes × 2 channels"),
    ],
)
def test_other_input_is_refused_by_name(tmp_path, make, cause):
    make(tmp_path / "odd.tif")
    with pytest.raises(InputError, match=cause) as refusal:
        read_stack(tmp_path / "odd.tif")
    assert "odd.tif" in str(refusal.value)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_the_size_limit_is_stated(tmp_path, monkeypatch, name):
    write_stack(tmp_path / name, ImageStack(DEEP[:1]))
    monkeypatch.setattr("autopatcher.io._pixels.MAX_BYTES", 1000)
    with pytest.raises(InputError, match=r"too large.*limit"):
        read_stack(tmp_path / name)


def test_a_real_folder_of_planes(real_data):
    folder = real_data("pipette-zstack-autopatcher") / "Unit1"
    pixels = read_stack(folder).pixels
    assert pixels.shape == (30, 1024, 1280)
    with Image.open(folder / "untitled10.png") as plane:
        np.testing.assert_array_equal(pixels[10], plane)
