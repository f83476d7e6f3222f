import cv2
import numpy as np
import pytest
import tifffile

from autopatcher.core import InputError
from autopatcher.io.slides import open_slide
from autopatcher.io.slides._open import _open_tiff

RGB = np.random.default_rng(0).integers(0, 255, (150, 210, 3), np.uint8)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"tile": (32, 48)},
        {"tile": (64, 64), "compression": "zlib", "bigtiff": True},
        {"rowsperstrip": 7, "compression": "lzw"},
        {"planarconfig": "separate", "tile": (32, 32), "compression": "zlib"},
        {"planarconfig": "separate", "byteorder": ">"},
        {"ome": True},
    ],
)
def test_regions_of_any_tiff_layout(tmp_path, layout):
    pixels = RGB * np.uint16(200)
    stored = np.moveaxis(pixels, -1, 0) if "planarconfig" in layout else pixels
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **layout)
    with open_slide(tmp_path / "a.tif") as slide:
        assert (slide.is_rgb, slide.planes, slide.pixel_size_um) == (True, 1, None)
        assert np.array_equal(slide.read(0, 41, 30, 100, 70), pixels[30:100, 41:141])
        assert np.array_equal(slide.read(0, -5, 100, 500, 500), pixels[100:])
        assert slide.read(0, 300, 0, 10, 10).size == 0


def test_an_ome_pyramid_with_planes_and_channels(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 4000, (2, 3, 128, 192), np.uint16)
    metadata = {"axes": "CZYX", "PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 2}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(pixels, subifds=1, tile=(32, 32), photometric="minisblack", metadata=metadata)
        tiff.write(pixels[..., ::2, ::2], subfiletype=1, tile=(32, 32), photometric="minisblack")
    with open_slide(tmp_path / "a.ome.tif") as slide:
        assert (slide.planes, slide.channels, slide.pixel_size_um, slide.z_step_um) == (3, 2, 0.5, 2)
        assert slide.levels == ((192, 128, 1), (96, 64, 2))
        assert [slide.level_for(downsample) for downsample in (0.5, 1.9, 2, 50)] == [0, 0, 1, 1]
        region = slide.read(1, 0, 0, 96, 64, plane=2)
        assert np.array_equal(slide.grey(region, 2), pixels[1, 2, ::2, ::2])
        with pytest.raises(InputError, match="2 channel"):
            slide.grey(region)
        overview, downsample = slide.overview(48)
        assert (overview.shape, downsample) == ((32, 48, 2), 4)


def test_a_picture_keeps_its_colours_and_a_folder_is_a_stack(tmp_path):
    for name in ("1.png", "2.png"):
        cv2.imwrite(str(tmp_path / name), RGB[..., ::-1])
    with open_slide(tmp_path / "1.png") as picture, open_slide(tmp_path) as folder:
        assert np.array_equal(picture.read(0, 0, 0, 210, 150), RGB)
        assert (picture.pixel_size_um, folder.planes) == (None, 2)


@pytest.mark.parametrize("layout", [{}, {"tile": (32, 32), "compression": "zlib"}])
@pytest.mark.parametrize("kept", [0, 6, 100, 50_000])
def test_a_file_cut_short_is_named(tmp_path, layout, kept):
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, RGB, **layout)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.tif"), open_slide(path) as slide:
        slide.overview()


@pytest.mark.parametrize(
    ("name", "size", "levels", "pixel_um"),
    [("CMU-1-Small-Region.svs", (2220, 2967), 1, 0.499), ("test3-DAPI-2-(387).ndpi", (3968, 4864), 4, 0.228)],
)
def test_real_scanner_files_in_both_readers(real_data, name, size, levels, pixel_um):
    path = real_data("histology-slide-formats") / name
    with open_slide(path) as slide, _open_tiff(path) as tiff:
        assert (slide.width_px, slide.height_px) == size
        assert len(slide.levels) >= levels
        assert slide.pixel_size_um == pytest.approx(pixel_um, abs=0.001)
        region, other = (reader.read(0, 1000, 1500, 300, 200).astype(float) for reader in (slide, tiff))
        assert region.std() > 1 > np.abs(region - other).mean()
