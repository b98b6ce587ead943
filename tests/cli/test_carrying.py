"""What the commands carry from input to output, as other readers see it."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import DATA, close, counts, noise, same
from PIL import Image

import krawtchouk as kr

GREEN, RED = np.uint8([[0, 1, 0], [1, 0, 0]])[..., None] * np.arange(256, dtype=np.uint8)
KEYS = 1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 32633, 3076, 0, 1, 9001
MAP = [
    (33550, "d", 3, (30, 20, 0), True),
    (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True),
    (34735, "H", 16, KEYS, True),
]


@pytest.fixture(params=["lowpass", "convolve", "denoise", "moments", "compress"])
def through(request, command):
    """Take a file through one of the ways that lead to a picture, and return the messages."""

    def run(source, target, options=""):
        if request.param not in ("moments", "compress"):
            return command(f"{request.param} {source} -o {target} {options}").err
        middle, back = ("m.npz", "reconstruct")
        if request.param == "compress":
            options += " --lossless" * (kr.imread(source).dtype.kind != "u")
            middle, back = "m.krw", "decompress"
        said = command(f"{request.param} {source} -o {middle} --force {options}").err
        return said + command(f"{back} {middle} -o {target}").err

    return run


def test_an_imagej_hyperstack(through):
    about = {"axes": "TZCYX", "unit": "\\u00B5m", "spacing": 0.5, "finterval": 2.5, "mode": "color"}
    about |= {"Labels": ["DAPI", "GFP"] * 6, "LUTs": [RED, GREEN], "Info": "40× oil"}
    stack = np.full((2, 3, 2, 16, 16), 100, np.uint16)
    stack[:, :, 1] = 3000
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(10, 8), metadata=about)
    assert not through("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].axes, tiff.pages[0].resolution) == (about.pop("axes"), (10, 8))
        close(tiff.asarray() * 1.0, stack, 9)
        # Newer versions of tifffile undo this escape, so look at the text itself.
        assert f"unit={about.pop('unit')}" in tiff.pages[0].description
        for key, value in about.items():
            np.testing.assert_equal(tiff.imagej_metadata[key], value)


def test_an_ome_file(through):
    about = {"axes": "CZYX", "PhysicalSizeX": 65.0, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 0.3}
    about |= {"Channel": {"Name": ["α-tubulin", "GFP"], "EmissionWavelength": [460, 510]}}
    stack = counts(2, 3, 16, 16, dtype=np.uint16, top=4095)
    tifffile.imwrite("a.ome.tif", stack, photometric="minisblack", metadata=about)
    assert not through("a.ome.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].shape) == ("CZYX", stack.shape)
        pixels = ElementTree.fromstring(tiff.ome_metadata).find("{*}Image/{*}Pixels")
    sizes = [pixels.get(f"PhysicalSize{key}") for key in ("X", "XUnit", "Z")]
    assert sizes == ["65.0", "nm", "0.3"]
    channels = [(c.get("Name"), c.get("EmissionWavelength")) for c in pixels.findall("{*}Channel")]
    assert channels == [("α-tubulin", "460"), ("GFP", "510")]


def test_counts_beneath_a_colour_table(through):
    table = GREEN.astype(np.uint16) << 8
    tifffile.imwrite("a.tif", np.full((16, 16), 200, np.uint8), imagej=True, colormap=table)
    through("a.tif", "b.tif")
    close(tifffile.imread("b.tif") * 1.0, np.full((16, 16), 200), 1)
    same(tifffile.TiffFile("b.tif").pages[0].colormap, table)
    close(kr.imread("b.tif") * 1.0, kr.imread("a.tif"), 1)


@pytest.mark.parametrize(
    ("dtype", "mark"), [("i2", -9999), ("u2", 65535), ("u1", 0), ("f4", -3.4e38), ("f8", np.nan)]
)
def test_a_map_with_missing_ground(through, dtype, mark):
    ground = np.full((24, 24), 100, dtype)
    ground[:, :5] = ground[12, 12] = mark
    tifffile.imwrite("a.tif", ground, extratags=[*MAP, (42113, "s", 0, str(mark), True)])
    said = through("a.tif", "b.tif")
    assert not said or "cannot honour a mask" in said
    np.testing.assert_allclose(tifffile.imread("b.tif"), ground, atol=1, rtol=0)
    tags = tifffile.TiffFile("b.tif").pages[0].tags
    assert [tags[code].value for code, *_ in MAP] == [value for *_, value, _ in MAP]
    np.testing.assert_allclose(float(tags[42113].value), mark, 1e-7)


def test_a_photograph_is_turned_once_and_keeps_its_exif(through):
    exif = Image.Exif()
    exif[274], exif[271] = 6, "Maker"
    exif.get_ifd(34853)[1] = "N"
    exif.get_ifd(34665)[36867] = "2020:01:02 03:04:05"
    Image.fromarray(counts(16, 24, 3)).save("a.jpg", exif=exif, dpi=(300, 150))
    for name in "b.jpg", "b.png", "b.tif":
        assert not through("a.jpg", name)
        with Image.open(name) as image:
            found = image.getexif()
            assert (image.size, found.get(274, 1), found[271]) == ((16, 24), 1, "Maker")
            assert found.get_ifd(34853)[1] == "N"
            assert found.get_ifd(34665)[36867] == "2020:01:02 03:04:05"
            close(np.array(image.info["dpi"], float), [150, 300], 0.02)
    [line] = through("a.jpg", "b.ppm").splitlines()
    assert "pixel size, EXIF" in line
    assert not through("a.jpg", "c.jpg", "--strip")
    with Image.open("c.jpg") as image:
        assert not image.getexif()
        assert "dpi" not in image.info


def test_ten_bits(through):
    Path("a.pgm").write_bytes(b"P2 16 16 1023 " + b"1023 " * 256)
    for name in "b.png", "b.tif", "b.jp2", "b.pgm":
        assert not through("a.pgm", name)
        picture = kr.io.read(name)
        assert picture.data_range == 1023
        assert 1020 <= picture.pixels.max() <= 1023
    assert "range" in through("a.pgm", "b.npy")


@pytest.mark.parametrize("line", ["lowpass", "convolve --kernel sharpen", "convolve --kernel 2,-1"])
@pytest.mark.parametrize("kind", ["NaN", "sparse tile", "sparse strip", "LERC", "mask page"])
def test_missing_pixels_stay_missing_and_do_not_spread(command, line, kind):
    ground, valid = np.full((16, 32), 100, np.float32), np.tile(np.arange(32) >= 16, (16, 1))
    tiled = {"shape": ground.shape, "dtype": ground.dtype}
    if kind == "NaN":
        tifffile.imwrite("a.tif", np.where(valid, ground, np.nan))
    elif kind == "sparse tile":
        tifffile.imwrite("a.tif", iter([b"", ground[:, :16].tobytes()]), tile=(16, 16), **tiled)
    elif kind == "sparse strip":
        valid = np.tile(np.arange(16)[:, None] < 10, 32)
        strips = iter([imagecodecs.zlib_encode(ground[:10].tobytes()), b""])
        tifffile.imwrite("a.tif", strips, rowsperstrip=10, compression="zlib", **tiled)
    elif kind == "LERC":
        tiles = iter([imagecodecs.lerc_encode(ground, masks=valid)])
        tifffile.imwrite("a.tif", tiles, tile=(16, 32), compression="lerc", **tiled)
    else:
        with tifffile.TiffWriter("a.tif") as tiff:
            tiff.write(ground * valid, metadata=None)
            tiff.write(valid, photometric="mask", subfiletype=4, metadata=None)
    command(f"{line} a.tif -o b.tif")
    before, after = kr.io.read("a.tif"), kr.io.read("b.tif")
    same(after.mask.reshape(16, 32, -1)[..., 0], valid)
    close(after.pixels, before.pixels, 1e-3)


def test_a_result_does_not_become_missing_by_chance(command):
    ground = np.ones((16, 16), np.uint8)
    ground[8, 8] = 200
    tifffile.imwrite("a.tif", ground, extratags=[(42113, "s", 0, "0", True)])
    command("convolve a.tif -o b.tif --kernel sharpen")
    assert tifffile.imread("b.tif").min() == 1


def test_lost_marks_and_unhonoured_masks_are_named(command):
    tifffile.imwrite("a.tif", counts(16, 16, top=9), extratags=[(42113, "s", 0, "0", True)])
    assert "missing pixels" in command("lowpass a.tif -o b.png").err
    assert "mask" in command("moments a.tif -o m.npz").err


@pytest.mark.parametrize("axes", ["ZCYX", "CZYX", "TZYX", "ZTYX"])
def test_a_volume_is_filtered_along_z_alone(command, axes):
    stack = noise(6, 5, 8, 9).astype(np.float32)
    tifffile.imwrite("a.ome.tif", stack, metadata={"axes": axes})
    along = axes.index("Z"), 2, 3
    command("lowpass a.ome.tif -o b.tif --volume")
    close(tifffile.imread("b.tif"), kr.lowpass(stack, axes=along), 1e-5)
    command("convolve a.ome.tif -o c.tif --volume --kernel edges")
    close(tifffile.imread("c.tif"), stack - kr.convolve(stack, [0.25, 0.5, 0.25], axes=along), 1e-5)


def test_a_time_series_is_no_volume(command):
    tifffile.imwrite("a.tif", counts(5, 8, 8), imagej=True, metadata={"axes": "TYX"})
    assert "along T" in command("lowpass a.tif -o b.tif --volume", 1).err


def test_channels_get_their_own_noise_level(command):
    sigma = np.array([5, 400])[:, None, None]
    stack = (5000 + sigma * noise(3, 2, 48, 48)).round().astype(np.uint16)
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    command("denoise a.tif -o b.tif")
    assert (tifffile.imread("b.tif").std(axis=(0, 2, 3)) < sigma.ravel() / 2).all()


def test_alpha_that_is_a_guess_is_named_and_can_be_a_channel(command):
    pixels = counts(16, 16, 4)
    np.save("a.npy", pixels)
    kr.imwrite("a.png", pixels)
    assert "--no-alpha" in command("lowpass a.npy -o b.npy").err
    assert not command("lowpass a.png -o b.png").err
    same(np.load("b.npy")[..., 3], pixels[..., 3])
    for suffix in "npy", "png":
        assert not command(f"lowpass a.{suffix} -o c.{suffix} --no-alpha").err
        close(kr.imread(f"c.{suffix}"), kr.lowpass(pixels, channel_axis=-1), 0.501)


def test_bands_keep_their_layout(command):
    bands = counts(3, 16, 20)
    tifffile.imwrite("a.tif", bands, photometric="minisblack", planarconfig="separate")
    command("lowpass a.tif -o b.tif")
    close(tifffile.imread("b.tif"), kr.lowpass(bands, axes=(1, 2)), 0.501)
    assert tifffile.TiffFile("b.tif").pages[0].photometric == 1


def test_stored_moments_with_metadata_still_open(command):
    shutil.copy(DATA / "moments-v1-metadata.npz", "m.npz")
    command("reconstruct m.npz -o a.tif")
    picture = kr.io.read("a.tif")
    expected = np.arange(48, dtype=np.int16).reshape(4, 3, 4)
    expected[0, 0, 1] = -9999
    same(picture.pixels, expected)
    assert (picture.axes, picture.unit, picture.mask.sum()) == ("ZCYX", "um", 47)
    assert picture.pixel_size == {"Z": 0.5, "Y": 0.125, "X": 0.1}
    assert picture.metadata["colour_tables"] == [RED.tobytes(), GREEN.tobytes()]
