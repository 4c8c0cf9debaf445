"""A map's image as shades of grey. PGM needs no further library; other formats need Pillow."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kf_estimator.errors import DataError

MOST_CELLS = 64_000_000
"""400 m square at 5 cm. The distance field of such a map takes half a gigabyte."""
MOST_IMAGE_BYTES = 4 * MOST_CELLS + 65_536
"""Room for a header and four bytes a cell, as in a text PGM."""

_PGM_HEADER = re.compile(rb"P([25])" + rb"(?:\s|#[^\n]*\n)+(\d{1,9})" * 3 + rb"(?:#[^\n]*)?\s")

Shades = NDArray[np.float32]


def read_shades(path: Path) -> Shades:
    """Pixels from 0 (black) to 1 (white), top row first; NaN where they are not opaque."""
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        if path.stat().st_size > MOST_IMAGE_BYTES:
            raise ValueError(f"it is larger than the limit of {MOST_IMAGE_BYTES} bytes")
        content = path.read_bytes()
        return _pgm_shades(content) if content[:2] in (b"P2", b"P5") else _pillow_shades(path)
    except (OSError, ValueError, OverflowError) as error:
        raise DataError(f"Cannot read the map image {path}: {error}.") from None


def _check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MOST_CELLS:
        raise ValueError(f"it has {width} x {height} cells, and 1 to {MOST_CELLS} are allowed")


def _pgm_shades(content: bytes) -> Shades:
    header = _PGM_HEADER.match(content)
    if header is None or not 0 < int(header[4]) < 2**16:
        raise ValueError("its PGM header is damaged")
    encoding, width, height, white = map(int, header.groups())
    _check_size(width, height)
    body, count = content[header.end() :], width * height
    if encoding == 2:
        words = re.finditer(rb"\S+", re.sub(rb"#[^\n]*", b"", body))
        pixels = np.fromiter((int(word[0]) for word in words), dtype=np.int32)[:count]
    else:
        kind = np.dtype(">u2" if white > 255 else "u1")
        pixels = np.frombuffer(body, kind, min(count, len(body) // kind.itemsize))
    if len(pixels) < count:
        raise ValueError(f"it is cut short, with {len(pixels)} of {count} pixels")
    if pixels.min() < 0 or pixels.max() > white:
        raise ValueError(f"it has pixels outside 0 to {white}")
    return np.divide(pixels.reshape(height, width), white, dtype=np.float32)


def _pillow_shades(path: Path) -> Shades:
    try:
        from PIL import Image
    except ImportError:
        raise ValueError("it is not a PGM, so it needs Pillow (python3-pil)") from None
    try:
        with Image.open(path) as image:
            _check_size(*image.size)
            # Pillow clips 16-bit grey when it converts it.
            if image.mode.startswith("I"):
                return np.asarray(image, dtype=np.float32) / np.float32(2**16 - 1)
            pixels = np.asarray(image.convert("RGBA"))
    except (Image.DecompressionBombError, SyntaxError) as error:
        raise ValueError(str(error)) from None
    shades: Shades = pixels[..., :3].mean(axis=-1, dtype=np.float32) / np.float32(255)
    shades[pixels[..., 3] < 255] = np.nan
    return shades
