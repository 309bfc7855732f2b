import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.fixtures.calcium import peak_bytes
from zyon.errors import BadInput
from zyon.files.movies import opening as files
from zyon_host.analysis.calcium import as_movie, open_movie

# Smooth, so that a lossy coding stays close, and different along every axis.
T, Y, X = np.ogrid[:12, :32, :48]
GREY = (5 * T + Y + 3 * X).astype(np.uint8)
DEEP = GREY.astype(np.uint16) * 257
RGB = np.repeat(GREY[..., None], 3, axis=-1)


def avi(codec, pixels, numbers=None):
    def write(path, frames):
        given = "rgb24" if frames.ndim == 4 else "gray" if frames.itemsize == 1 else "gray16le"
        with av.open(str(path), "w", format="avi") as container:
            stream = container.add_stream(codec, 20)
            stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], pixels
            for number, image in zip(numbers or range(len(frames)), frames, strict=True):
                frame = av.VideoFrame.from_ndarray(image, given)
                frame.pts = number
                container.mux(stream.encode(frame))
            container.mux(stream.encode())

    return write


def tiff(**options):
    return lambda path, frames: tifffile.imwrite(path, frames, **options)


def page_by_page(path, frames):
    for frame in frames:
        tifffile.imwrite(path, frame, append=True)


def pillow(compression):
    def write(path, frames):
        first, *rest = map(Image.fromarray, frames)
        first.save(path, save_all=True, append_images=rest, compression=compression)

    return write


def npy(path, frames):
    with path.open("wb") as file:
        np.save(file, frames)


def npz(path, frames):
    np.savez_compressed(path, times=np.arange(3), movie=frames)


WAYS = {
    "plain.tif": (tiff(metadata=None), GREY),
    "UPPER.TIFF": (tiff(), DEEP),
    "appended.tif": (page_by_page, DEEP),
    "imagej.tif": (tiff(imagej=True, byteorder=">", metadata={"axes": "TYX"}), DEEP),
    "imagej-slices.tif": (tiff(imagej=True, metadata={"axes": "ZYX"}), GREY),
    "imagej-unnamed.tif": (tiff(imagej=True), GREY),
    "imagej-one-page.tif": (tiff(imagej=True, truncate=True, byteorder=">"), DEEP),
    "big.btf": (tiff(bigtiff=True), DEEP),
    "ome.tif": (tiff(ome=True, metadata={"axes": "TYX"}), DEEP),
    "deflate.tif": (tiff(compression="zlib", predictor=True), DEEP),
    "lzw.tif": (pillow("tiff_lzw"), DEEP),
    "packbits.tif": (pillow("packbits"), GREY),
    "rgb.tif": (tiff(photometric="rgb"), RGB),
    "float.tif": (tiff(), GREY.astype(np.float32)),
    "ffv1.avi": (avi("ffv1", "gray"), GREY),
    "ffv1-16.avi": (avi("ffv1", "gray16le"), DEEP),
    "ffv1-rgb.AVI": (avi("ffv1", "bgr0"), RGB),
    "raw.avi": (avi("rawvideo", "gray"), GREY),
    "raw-rgb.avi": (avi("rawvideo", "bgr24"), RGB),
    "lossy-yuv.avi": (avi("ffv1", "yuv420p"), RGB),
    "lossy-mjpeg.avi": (avi("mjpeg", "yuvj420p"), RGB),
    "lossy-mpeg4.avi": (avi("mpeg4", "yuv420p"), RGB),
    "plain.NPY": (npy, DEEP.astype(">u2")),
    "fortran.npy": (npy, np.asfortranarray(DEEP)),
    "plain.npz": (npz, GREY),
    "fortran.npz": (npz, np.asfortranarray(GREY)),
}


def saved(folder, name):
    write, frames = WAYS[name]
    write(folder / name, frames)
    return folder / name


@pytest.mark.slow
@pytest.mark.parametrize("name", WAYS)
def test_every_way_of_saving_reads_alike_and_twice(tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "_BLOCK_BYTES", 5 * DEEP[0].nbytes)
    movie = open_movie(saved(tmp_path, name))
    assert (len(movie), movie.shape_px) == (12, (32, 48))
    assert movie.rate_hz == (20 if name.lower().endswith("avi") else None)
    expected = DEEP if WAYS[name][1].itemsize == 2 else GREY
    for _ in range(2):
        assert np.abs(np.array(list(movie)) - expected).mean() <= (2.5 if "lossy" in name else 0)


@pytest.mark.parametrize("name", WAYS)
def test_a_cut_file_is_refused(tmp_path, name):
    path = saved(tmp_path, name)
    whole = path.read_bytes()
    for share in (0.002, 0.3, 0.6, 0.9):
        path.write_bytes(whole[: 1 + int(share * len(whole))])
        with pytest.raises(BadInput, match=f"{name} (is cut short|holds no video)"):
            open_movie(path)


@pytest.mark.parametrize("suffix", ["tif", "avi", "npy", "npz"])
def test_a_wrong_empty_or_missing_file_is_named(tmp_path, suffix):
    path = tmp_path / f"m.{suffix}"
    with pytest.raises(BadInput, match="No such file"):
        open_movie(path)
    for data, words in ((b"", "is empty"), (b"some notes\n" * 50, f"no {suffix.upper()} file")):
        path.write_bytes(data)
        with pytest.raises(BadInput, match=words):
            open_movie(path)


def test_damage_inside_a_file_is_reported_when_it_is_reached(tmp_path):
    path = saved(tmp_path, "deflate.tif")
    with tifffile.TiffFile(path) as file:
        at = file.pages[5].dataoffsets[0]
    path.write_bytes(path.read_bytes()[:at] + bytes(8) + path.read_bytes()[at + 8 :])
    with pytest.raises(BadInput, match="damaged"):
        list(open_movie(path))


@pytest.mark.parametrize(
    ("name", "write", "frames", "words"),
    [
        ("m.npy", npy, GREY[0], "frames by rows by columns"),
        ("m.npy", npy, GREY[:0], "none 0"),
        ("m.npy", npy, GREY.astype(object), "holds object"),
        ("m.npz", npz, GREY[0], "has no array"),
        ("m.tif", tiff(imagej=True), GREY.reshape(6, 2, 32, 48), "one channel"),
        ("m.tif", tiff(imagej=True), GREY[:2], "one channel"),
        ("m.tif", page_by_page, [GREY[0], GREY[0, :9]], "frame 1 of"),
        ("m.mp4", npy, GREY, "known suffixes"),
    ],
)
def test_what_is_no_movie_is_refused(tmp_path, name, write, frames, words):
    write(tmp_path / name, frames)
    with pytest.raises(BadInput, match=words):
        list(open_movie(tmp_path / name))


def test_a_key_chooses_among_movies(tmp_path):
    np.savez(tmp_path / "m.npz", red=GREY, green=GREY[:5])
    assert len(open_movie(tmp_path / "m.npz", "green")) == 5
    for key in (None, "blue"):
        with pytest.raises(BadInput, match="red, green"):
            open_movie(tmp_path / "m.npz", key)


def test_imagej_gives_its_frame_interval(tmp_path):
    stated = {"axes": "TYX", "finterval": 40, "tunit": "ms", "fps": 7}
    tifffile.imwrite(tmp_path / "m.tif", GREY, imagej=True, metadata=stated)
    assert open_movie(tmp_path / "m.tif").rate_hz == pytest.approx(25)


def test_a_dropped_frame_keeps_its_place(tmp_path):
    avi("ffv1", "gray", [0, 1, 4, 5])(tmp_path / "m.avi", GREY[:4])
    corners = [frame[0, 0] for frame in open_movie(tmp_path / "m.avi")]
    np.testing.assert_array_equal(corners, [0, 5, np.nan, np.nan, 10, 15])


def test_infinity_is_unseen_and_the_callers_array_is_left_alone():
    frames = np.full((1, 2, 2), np.inf, np.float32)
    assert np.isnan(next(iter(as_movie(frames)))).all() and np.isinf(frames).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain.tif", "plain.NPY", "plain.npz", "raw.avi"])
def test_reading_holds_a_few_frames_at_most(tmp_path, name):
    frames = np.zeros((300, 128, 128), np.uint8)
    WAYS[name][0](tmp_path / name, frames)
    assert peak_bytes(lambda: sum(1 for _ in open_movie(tmp_path / name))) < frames.nbytes / 5


def test_scanimages_channels_are_asked_about_and_a_dropped_frame_keeps_the_clock(tmp_path):
    header = "SI.hChannels.channelSave = [1;3]\nSI.hRoiManager.scanFrameRate = 30\n"
    with tifffile.TiffWriter(path := tmp_path / "two.tif", bigtiff=True) as tiff:
        for frame in (1, 2, 3, 6, 7):
            for channel in (1, 3):
                words = {"description": f"frameNumbers = {frame}\n", "software": header}
                tiff.write(np.full((8, 8), 10 * frame + channel, "i2"), metadata=None, **words)
    with pytest.raises(BadInput, match="2 channels; choose one with --stream: 1, 3"):
        open_movie(path)
    with pytest.warns(UserWarning, match="lacks 2 frames, the first after frame 2"):
        movie = open_movie(path, "3")
    assert [frame[0, 0] for frame in movie.read()] == [13, 23, 33, 33, 33, 63, 73]
    assert (len(movie), movie.rate_hz) == (7, 30)
