"""Movies in TIFF, AVI and NumPy files."""

import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from lzma import LZMAError
from os import PathLike
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from zyon.disk import read_start
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.movies.movie import PURPOSE, Movie, check_layout
from zyon.files.movies.scanimage import scanimage_pages
from zyon.files.npy import npy_header
from zyon.mapped import copied
from zyon.recording import Recording, is_recording, open_recording

VIDEO_SUFFIXES = (".tif", ".tiff", ".btf", ".avi")
NUMPY_SUFFIXES = (".npy", ".npz")
# What the readers raise between them for bytes that make no sense.
_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, ArithmeticError, RuntimeError),
    *(SyntaxError, TokenError, struct.error, zlib.error, LZMAError, zipfile.BadZipFile),
)
_BLOCK_BYTES = 1 << 26
_SECONDS_PER_UNIT = {"sec": 1.0, "s": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0}

Frames = Iterator[NDArray[Any]]


def open_movie(path: str | PathLike[str], key: str | None = None) -> Movie:
    """`key` chooses an array of an .npz, or ScanImage's channel. Colour is read as its mean."""
    file = Path(path)
    if is_recording(file):
        return recorded_movie(open_recording(file))
    suffix = file.suffix.lower()
    if suffix not in VIDEO_SUFFIXES + NUMPY_SUFFIXES:
        known = ", ".join(VIDEO_SUFFIXES + NUMPY_SUFFIXES)
        raise BadInput(f"{file} is not named as a movie; the known suffixes are {known}")
    if key is not None and suffix in (".npy", ".avi"):
        raise BadInput(f"key ({key!r}) chooses an array in an .npz, which {file} is not")
    if not read_start(file, 1):
        raise BadInput(f"{file} is empty")
    with _blamed_on(file):
        if suffix in NUMPY_SUFFIXES:
            movie = _numpy_movie(file, key)
        else:
            movie = _avi_movie(file) if suffix == ".avi" else _tiff_movie(file, key)

    def checked() -> Frames:
        count = 0
        with _blamed_on(file):
            for frame in movie.read():
                if frame.shape != movie.shape_px:
                    raise BadInput(
                        f"frame {count} of {file} has shape {frame.shape}, "
                        f"but the first has {movie.shape_px}"
                    )
                count += 1
                yield frame
        _check_whole(file, count, len(movie))

    return replace(movie, read=checked)


def recorded_movie(recording: Recording) -> Movie:
    """From its first picture to its last, evenly spaced. One that was lost is NaN."""
    pictures, step = recording.pictures, recording.picture_step
    if not len(pictures):
        raise BadInput(f"{recording.folder} has no pictures of a miniscope")
    first, last = (int(pictures[at : at + 1]["frame"][0]) for at in (0, len(pictures) - 1))
    if not 0 <= first <= last <= recording.frames + recording.run.picture_frames:
        raise BadInput(f"the pictures of {recording.folder} are damaged")
    shape, count = pictures.dtype["pixels"].shape, (last - first) // step + 1

    def read() -> Frames:
        at = 0
        for frame in range(first, last + 1, step):
            picture = copied(pictures[at : at + 1])
            if is_there := bool(picture["frame"][0] <= frame):
                at = min(at + 1, len(pictures) - 1)
            yield picture["pixels"][0] if is_there else np.full(shape, np.nan, np.float32)

    return Movie(read, count, (shape[0], shape[1]), recording.profile.rate_hz / step)


def is_movie(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in NUMPY_SUFFIXES:
        return suffix in VIDEO_SUFFIXES
    try:
        return bool(numpy_movies(path))
    except BadInput:
        return False


def numpy_movies(path: Path) -> list[str]:
    """The names of the 3-D arrays, from the headers alone. That of an .npy is ''."""
    with _blamed_on(path):
        names = [""]
        if path.suffix.lower() == ".npz":
            with zipfile.ZipFile(path) as archive:
                names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        found = []
        for name in names:
            with _stored_array(path, name) as (file, _):
                if len(npy_header(file)[0]) == 3:
                    found.append(name)
        return found


@contextmanager
def _blamed_on(path: Path, kinds: tuple[type[Exception], ...] = _DAMAGE) -> Iterator[None]:
    try:
        yield
    except BadInput:
        raise
    except kinds as error:
        kind = path.suffix[1:].upper()
        raise BadInput(f"{path} is cut short, damaged or no {kind} file: {error}") from None


def _check_whole(path: Path, held: int, claimed: int) -> None:
    if held < claimed:
        raise BadInput(f"{path} is cut short: it holds {held} of its {claimed} frames")


def _grey(image: NDArray[Any], axis: int = -1) -> NDArray[Any]:
    return image if image.ndim == 2 else image.take((0, 1, 2), axis).mean(axis, np.float32)


def _flat_frames(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> Frames:
    """Read and not mapped, since mapped pages count as the process's memory."""
    for _ in range(shape[0]):
        data = file.read(math.prod(shape[1:]) * dtype.itemsize)
        yield np.frombuffer(data, dtype).reshape(shape[1:])


@contextmanager
def _stored_array(path: Path, name: str) -> Iterator[tuple[IO[bytes], int]]:
    """The open array and its size in bytes."""
    if not name:
        with path.open("rb") as file:
            yield file, path.stat().st_size
    else:
        with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
            yield member, archive.getinfo(f"{name}.npy").file_size


def _numpy_movie(path: Path, key: str | None) -> Movie:
    name = ""
    if path.suffix.lower() == ".npz":
        names = numpy_movies(path)
        if not names:
            raise BadInput(f"{path} has no array of frames by rows by columns")
        if key not in names and (key is not None or len(names) > 1):
            raise BadInput(f"the movies in {path} are {', '.join(names)}; give one as the key")
        name = key or names[0]
    with _stored_array(path, name) as (file, size):
        shape, fortran, dtype = npy_header(file)
        start = file.tell()
    check_layout(path, shape, dtype)
    count, rows, columns = shape
    frame_bytes = rows * columns * dtype.itemsize
    _check_whole(path, (size - start) // frame_bytes, count)

    def read() -> Frames:
        with _stored_array(path, name) as (file, _):
            file.read(start)
            if not fortran:
                yield from _flat_frames(file, shape, dtype)
                return
            # Each pixel's whole course is stored together, so each block costs a pass.
            step = max(_BLOCK_BYTES // frame_bytes, 1)
            for first in range(0, count, step):
                file.seek(start)
                courses = _flat_frames(file, (rows * columns, count), dtype)
                block = np.empty((rows * columns, min(step, count - first)), dtype)
                for pixel, course in enumerate(courses):
                    block[pixel] = course[first : first + step]
                yield from block.reshape(columns, rows, -1).T

    return Movie(read, count, (rows, columns))


def _tiff_movie(path: Path, channel: str | None) -> Movie:
    tifffile = require("tifffile", PURPOSE)
    with tifffile.TiffFile(path) as tiff:
        count, first = len(tiff.pages), tiff.pages.first
        last, size = tiff.pages[count - 1], path.stat().st_size
        # tifffile only logs a chain of pages that breaks off.
        tiff.filehandle.seek(tiff.pages.next_page_offset)
        ends = tiff.filehandle.read(tiff.tiff.offsetsize) == bytes(tiff.tiff.offsetsize)
        if not ends or max(np.add(last.dataoffsets, last.databytecounts)) > size:
            raise BadInput(f"{path} is cut short: it breaks off at or after page {count}")
        imagej = tiff.imagej_metadata or {}
        stack = _stack_shape(tiff)
        # Unless told otherwise, tifffile saves time as ImageJ's channels. Real ones are few.
        if sum(length > 1 for length in stack) > 1 or 1 < imagej.get("channels", 1) <= 4:
            raise BadInput(
                f"{path} is a stack of {' × '.join(map(str, stack))} images; "
                "save one channel of one plane as the movie"
            )
        claimed = math.prod(stack)
        shape_px = (first.imagelength, first.imagewidth)
        dtype = np.dtype(first.dtype).newbyteorder(tiff.byteorder)
        check_layout(path, (count, *shape_px), dtype)
        colour_axis = first.axes.find("S")
        # Beyond 4 GB, ImageJ describes one page and lets the others follow it.
        flat = count == 1 < claimed and first.is_final
        start, page_shape = first.dataoffsets[0], first.shape
        _check_whole(path, (size - start) // first.nbytes if flat else count, claimed)
        scanned = scanimage_pages(path, tiff, channel)
        if channel is not None and not scanned:
            raise BadInput(f"key ({channel!r}) chooses an array in an .npz, which {path} is not")
        pages, rate_hz = scanned or (np.arange(count), _imagej_rate_hz(imagej))
        decodable = first.compression in tifffile.TIFF.DECOMPRESSORS

    def read() -> Frames:
        if flat:
            with path.open("rb") as file:
                file.seek(start)
                for page in _flat_frames(file, (claimed, *page_shape), dtype):
                    yield _grey(page, colour_axis)
        elif decodable:
            with tifffile.TiffFile(path) as tiff:
                for number in pages.tolist():
                    yield _grey(tiff.pages[number].asarray(maxworkers=1), colour_axis)
        else:
            # For LZW and JPEG tifffile needs imagecodecs, while Pillow comes with Matplotlib.
            with require("PIL.Image", PURPOSE).open(path) as image:
                for number in pages.tolist():
                    image.seek(number)
                    yield _grey(np.asarray(image))

    return Movie(read, claimed if flat else len(pages), shape_px, rate_hz)


def _stack_shape(tiff: Any) -> tuple[int, ...]:
    """How the file says that its pages are arranged; () where it does not say."""
    if tiff.imagej_metadata:
        sizes = [tiff.imagej_metadata.get(axis, 1) for axis in ("frames", "slices", "channels")]
        return tuple(n for n in sizes if n > 1) or (tiff.imagej_metadata.get("images", 1),)
    if tiff.is_ome or tiff.is_shaped:
        series = tiff.series[0]
        return tuple(series.shape[: series.ndim - tiff.pages.first.ndim])
    return ()


def _imagej_rate_hz(imagej: dict[str, Any]) -> float | None:
    """Its `fps` is only the speed of the animation, so the frame interval alone counts."""
    interval, unit_s = imagej.get("finterval"), _SECONDS_PER_UNIT.get(imagej.get("tunit", "sec"))
    if unit_s and isinstance(interval, int | float) and 0 < interval < math.inf:
        return 1 / (interval * unit_s)
    return None


@contextmanager
def _avi_stream(path: Path) -> Iterator[tuple[Any, Any]]:
    av = require("av", PURPOSE)
    # Given a name and no format, FFmpeg would follow a playlist or an address.
    with (
        _blamed_on(path, (av.FFmpegError,)),
        path.open("rb") as file,
        av.open(file, "r", format="avi", metadata_errors="replace") as container,
    ):
        if not container.streams.video or container.streams.video[0].codec_context is None:
            raise BadInput(f"{path} holds no video in a coding that FFmpeg knows")
        yield container, container.streams.video[0]


def _avi_movie(path: Path) -> Movie:
    with _avi_stream(path) as (container, stream):
        count = 0
        for packet in container.demux(stream):
            if packet.size and not packet.is_corrupt:
                count = packet.dts + 1
        _check_whole(path, count, stream.frames)
        shape_px = (stream.height, stream.width)
        rate_hz = float(1 / stream.time_base)
    check_layout(path, (count, *shape_px), np.dtype(np.uint8))

    def read() -> Frames:
        with _avi_stream(path) as (container, stream):
            given = 0
            # Where frames are coded out of order, their times do not tell of a gap.
            in_order = not stream.codec_context.has_b_frames
            for frame in container.decode(stream):
                while in_order and given < (frame.dts or 0):
                    given += 1
                    yield np.full(shape_px, np.nan, np.float32)  # The camera dropped it.
                given += 1
                yield _avi_image(frame)

    return Movie(read, count, shape_px, rate_hz)


def _avi_image(frame: Any) -> NDArray[Any]:
    if frame.format.name.startswith("gray") and frame.format.components[0].bits > 8:
        return np.asarray(frame.to_ndarray(format="gray16le"))
    return _grey(frame.to_ndarray(format="gray" if frame.format.name == "gray" else "rgb24"))
