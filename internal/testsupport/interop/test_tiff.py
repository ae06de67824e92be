"""proxtile reads what tifffile writes, and tifffile reads what proxtile writes."""

import itertools
import json

import numpy as np
import ome_types
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

INTEGERS = [f"{sign}int{bits}" for sign in ("u", "") for bits in (8, 16, 32, 64)]
TYPES = [*INTEGERS, "float32", "float64"]
AWKWARD = 'GFP <"&> µ\n=\U0001f52c'


def noise(shape, dtype="uint16"):
    rng = np.random.default_rng(1)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(max(limits.min, -(2**52)), min(limits.max, 2**52), shape, dtype)


def tczyx(data, axes):
    missing = "".join(axis for axis in "TCZYX" if axis not in axes)
    axes = missing + axes
    data = data.reshape((1,) * len(missing) + data.shape)
    return data.transpose([axes.index(axis) for axis in "TCZYX"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


@pytest.mark.parametrize("dtype", [*TYPES, "float16"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("predictor", [False, True])
def test_reads_every_type(proxtile, path, dtype, order, predictor):
    data = noise((21, 35, 3), dtype)
    options = {"compression": "zlib", "predictor": True} if predictor else {}
    if predictor and dtype in ("int64", "uint64"):
        options["predictor"] = 2
    tifffile.imwrite(path, data, byteorder=order, photometric="rgb", **options)
    assert_array_equal(proxtile.read(path), tczyx(data, "YXC"))


def test_names_the_samples_of_an_rgb_picture(proxtile, path):
    tifffile.imwrite(path, noise((5, 7, 3), "uint8"), photometric="rgb")
    assert [channel["name"] for channel in proxtile.info(path)["channels"]] == ["red", "green", "blue"]


@pytest.mark.parametrize(
    "codec", [None, "lzw", "zlib", "deflate", "packbits", "zstd", "lzma"]
)
@pytest.mark.parametrize(
    "layout", [{}, {"rowsperstrip": 7}, {"tile": (16, 32)}, {"tile": (64, 96)}]
)
@pytest.mark.parametrize("planar", [False, True])
def test_reads_every_layout(proxtile, path, codec, layout, planar):
    data = noise((2, 3, 45, 70) if planar else (2, 45, 70, 3))
    data[:, 1] = 257
    tifffile.imwrite(
        path,
        data,
        bigtiff=planar,
        compression=codec,
        photometric="rgb",
        planarconfig="separate" if planar else "contig",
        **layout,
    )
    assert_array_equal(proxtile.read(path), tczyx(data, "ZCYX" if planar else "ZYXC"))


@pytest.mark.parametrize("bits", [1, 2, 4, 10, 12, 14])
def test_reads_packed_samples(proxtile, path, bits):
    data = noise((9, 37), "uint8" if bits < 8 else "uint16") % 2**bits
    tifffile.imwrite(path, data, bitspersample=bits, photometric="minisblack")
    assert_array_equal(proxtile.read(path), tczyx(data, "YX"))


@pytest.mark.parametrize("shape", [(70, 90), (70, 90, 3)])
@pytest.mark.parametrize(
    "layout", [{"rowsperstrip": 32}, {"tile": (32, 32), "subsampling": (1, 1)}]
)
def test_reads_jpeg_to_rounding(proxtile, path, shape, layout):
    data = (np.indices(shape).T @ [1, 1, 40][: len(shape)]).T.astype("uint8")
    tifffile.imwrite(path, data, compression="jpeg", **layout)
    want = tczyx(tifffile.imread(path), "YXC"[: len(shape)])
    # Decoders differ in their arithmetic, and more so where subsampled colour has an edge.
    np.testing.assert_allclose(proxtile.read(path), want.astype(float), atol=3)


@pytest.mark.parametrize(
    ("mode", "codec"),
    [("1", "group4"), ("1", "packbits"), ("RGB", "jpeg"), ("RGBA", "tiff_lzw")],
)
def test_reads_what_libtiff_writes(proxtile, path, mode, codec):
    picture = Image.fromarray(noise((40, 51, 4), "uint8")).convert(mode)
    picture.save(path, compression=codec)
    want = tczyx(np.atleast_3d(Image.open(path)).astype(float), "YXC")
    np.testing.assert_allclose(proxtile.read(path), want, atol=2 * (codec == "jpeg"))


@pytest.mark.parametrize("options", [{}, {"tile": (4, 16, 16), "compression": "zlib"}])
def test_reads_volumetric_pages(proxtile, path, options):
    data = noise((7, 20, 30))
    tifffile.imwrite(path, data, volumetric=True, **options)
    assert_array_equal(proxtile.read(path), tczyx(data, "ZYX"))


@pytest.mark.parametrize(
    "shape",
    [(1, 9), (9, 1), (5, 1, 9), (5, 9, 1), (2, 5, 8, 9), (5, 1, 8, 9), (2, 6, 5, 8, 9)],
)
@pytest.mark.parametrize("truncate", [False, True])
def test_unnamed_axes_are_the_last_of_tczyx(proxtile, path, shape, truncate):
    data = noise(shape)
    tifffile.imwrite(path, data, photometric="minisblack", truncate=truncate)
    # tifffile takes a last axis of size 1 for the samples of a pixel.
    data = data[..., 0] if shape == (5, 9, 1) else data
    assert_array_equal(proxtile.read(path), tczyx(data, "TCZYX"[-data.ndim :]))
    assert ("--axes" in proxtile.run("info", path).stderr) == (data.ndim > 2)


@pytest.mark.parametrize("order", ["".join(p) for p in itertools.permutations("TCZ")])
@pytest.mark.parametrize("ome", [False, True])
def test_reads_named_axes_in_any_order(proxtile, path, order, ome):
    data, axes = noise((2, 5, 6, 8, 9)), order + "YX"
    tifffile.imwrite(path, data, ome=ome, metadata={"axes": axes})
    assert_array_equal(proxtile.read(path), tczyx(data, axes))
    assert proxtile.run("info", path).stderr == ""


@pytest.mark.parametrize(
    "options", [{}, {"truncate": True}, {"compression": "zlib"}, {"byteorder": ">"}]
)
def test_reads_imagej_hyperstacks(proxtile, path, options):
    data = noise((3, 4, 2, 8, 9))
    metadata = {"axes": "TZCYX", "unit": "um", "spacing": 0.3, "finterval": 2.5}
    tifffile.imwrite(
        path,
        data,
        imagej=True,
        resolution=((100, 13), (10, 1)),
        metadata={**metadata, "Labels": ["DAPI", "µ-GFP"] * 12},
        **options,
    )
    assert_array_equal(proxtile.read(path), tczyx(data, "TZCYX"))
    info = proxtile.info(path)
    assert info["voxel_nm"] == [300, 100, 130]
    assert info["frame_interval_s"] == 2.5
    assert info["channels"] == [{"name": "DAPI"}, {"name": "µ-GFP"}]


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}])
def test_reads_rgb_stacks(proxtile, path, kind):
    data = noise((5, 8, 9, 3), "uint8")
    tifffile.imwrite(path, data, photometric="rgb", metadata={"axes": "TYXS"}, **kind)
    assert_array_equal(proxtile.read(path), tczyx(data, "TYXC"))


@pytest.mark.parametrize("kind", [{"ome": True}, {"shaped": True}, {"shaped": False}])
def test_picks_a_series_and_skips_pyramid_levels(proxtile, path, kind):
    first, second = noise((2, 32, 48)), noise((5, 8, 9), "float32")
    with tifffile.TiffWriter(path, **kind) as tiff:
        tiff.write(first, subifds=1, tile=(16, 16), metadata={"axes": "ZYX"})
        tiff.write(first[:, ::2, ::2], subfiletype=1, tile=(16, 16))
        tiff.write(second, metadata={"axes": "ZYX"})
    assert_array_equal(proxtile.read(path), tczyx(first, "ZYX"))
    assert_array_equal(proxtile.read(path, "--series", 1), tczyx(second, "ZYX"))
    assert "--series" in proxtile.run("info", path).stderr
    assert "from 0 to 1" in proxtile.run("info", path, "--series", 2, code=2).stderr


def test_planes_stored_as_colours_can_be_named_z(proxtile, path):
    data = noise((3, 8, 9), "float32")
    tifffile.imwrite(path, data, photometric="rgb", planarconfig="separate")
    assert "--axes" in proxtile.run("info", path).stderr
    assert_array_equal(proxtile.read(path, "--axes", "ZYX"), tczyx(data, "ZYX"))


def test_appended_frames_are_a_stack(proxtile, path):
    data = noise((5, 8, 9))
    for frame in data:
        tifffile.imwrite(path, frame, append=True)
    assert_array_equal(proxtile.read(path, "--axes", "TYX"), tczyx(data, "TYX"))


def calibrated(path, dtype):
    data = noise((2, 2, 3, 8, 9), dtype)
    metadata = {
        "axes": "TCZYX",
        "PhysicalSizeX": 130,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeY": 0.0645,
        "PhysicalSizeZ": 0.3,
        "TimeIncrement": 2.5,
        "Channel": {"Name": ["DAPI", "NAME"], "EmissionWavelength": [461, 509]},
    }
    tifffile.imwrite(path, data, ome=True, metadata=metadata)
    escaped = "GFP &lt;&quot;&amp;&gt; µ&#10;=\U0001f52c"
    xml = tifffile.tiffcomment(path).replace("NAME", escaped)
    tifffile.tiffcomment(path, xml.encode())
    return data


@pytest.mark.parametrize("dtype", TYPES)
def test_writes_calibrated_hyperstacks(proxtile, path, dtype):
    data, out = calibrated(path, "int8"), path.with_name("é 1.TIF")
    done = proxtile.run("convert", path, out, "--dtype", dtype)
    if dtype.startswith("u"):
        assert f"warning: {(data < 0).sum()} values" in done.stderr
        data = data.clip(0)
    with tifffile.TiffFile(out) as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == ("imagej", "TZCYX")
        assert tiff.series[0].dtype == dtype
        assert_array_equal(tczyx(tiff.asarray(), "TZCYX"), data)
        pages = np.stack([page.asarray() for page in tiff.pages])
        assert_array_equal(pages.ravel(), tiff.asarray().ravel())
        found = tiff.imagej_metadata
        assert (found["unit"], found["spacing"], found["finterval"]) == (
            "micron",
            0.3,
            2.5,
        )
        assert tiff.pages[0].resolution == pytest.approx(
            (1 / 0.13, 1 / 0.0645), rel=1e-12
        )
        assert found["Labels"] == ["DAPI", AWKWARD] * 6
        assert json.loads(found["Info"])["channels"][1]["emission_nm"] == 509


@pytest.mark.parametrize("dtype", [name for name in TYPES if "int64" not in name])
def test_writes_valid_ome_tiff(proxtile, path, dtype):
    data, out = calibrated(path, dtype), path.with_name("out.ome.tif")
    proxtile.run("convert", path, out)
    with tifffile.TiffFile(out) as tiff:
        assert (tiff.series[0].kind, tiff.series[0].dtype) == ("ome", dtype)
        assert_array_equal(tczyx(tiff.asarray(), tiff.series[0].axes), data)
        pixels = ome_types.from_xml(tiff.ome_metadata, validate=True).images[0].pixels
    assert (pixels.physical_size_z, pixels.physical_size_y) == (0.3, 0.0645)
    assert (pixels.physical_size_x, pixels.physical_size_x_unit.value) == (0.13, "µm")
    assert [channel.name for channel in pixels.channels] == ["DAPI", AWKWARD]
    assert [channel.emission_wavelength for channel in pixels.channels] == [461, 509]


def test_carries_optics_and_settings_over(proxtile, path):
    record = {
        "proxtile": 1,
        "settings": {"reg": "tv:0.5", AWKWARD: AWKWARD},
        "optics": {"na": 1.4, "immersion": "oil", "refractive_index": 1.518},
    }
    tifffile.imwrite(
        path, noise((8, 9)), imagej=True, metadata={"Info": json.dumps(record)}
    )
    out = path.with_name("out.ome.tif")
    proxtile.run("convert", path, out)
    ome = ome_types.from_xml(tifffile.tiffcomment(out), validate=True)
    objective = ome.instruments[0].objectives[0]
    assert (objective.lens_na, objective.immersion.value) == (1.4, "Oil")
    assert ome.images[0].objective_settings.refractive_index == 1.518
    assert (
        dict(ome.structured_annotations.map_annotations[0].value) == record["settings"]
    )


def test_writes_a_plane_of_several_strips(proxtile, path):
    data, out = noise((1100, 2300), "float32"), path.with_name("out.tif")
    tifffile.imwrite(path, data, tile=(256, 256), compression="zstd")
    proxtile.run("convert", path, out)
    with tifffile.TiffFile(out) as tiff:
        strips = [strip[0, :, :, 0] for strip, _, _ in tiff.pages[0].segments()]
    assert len(strips) > 1
    assert_array_equal(np.concatenate(strips), data)
