"""A map's image as shades of grey."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kf_estimator.errors import DataError

MOST_CELLS = 64_000_000
"""400 m square at 5 cm. The distance field of such a map takes half a gigabyte."""

Shades = NDArray[np.float32]


def read_shades(path: Path) -> Shades:
    """Pixels from 0 (black) to 1 (white), top row first; NaN where they are not opaque."""
    try:
        from PIL import Image
    except ImportError:
        raise DataError(f"The map image {path} needs Pillow: install python3-pil.") from None
    refusal = f"Cannot read the map image {path}"
    if not path.is_file():
        raise DataError(f"{refusal}: there is no such file.")
    try:
        with Image.open(path) as image:
            if image.width * image.height > MOST_CELLS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):  # Pillow clips 16-bit grey when it converts it.
                return np.asarray(image, dtype=np.float32) / np.float32(2**16 - 1)
            pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise DataError(f"{refusal}: it has more than {MOST_CELLS:,} cells.") from None
    except (OSError, ValueError, OverflowError, SyntaxError) as error:
        raise DataError(f"{refusal}: it is cut short, damaged or no image ({error}).") from None
    shades: Shades = pixels[..., :3].mean(axis=-1, dtype=np.float32) / np.float32(255)
    shades[pixels[..., 3] < 255] = np.nan
    return shades
