"""Images in one folder for each class. Their pixels, 0 to 255, are the features."""

import io
import warnings
from pathlib import Path, PurePosixPath

import numpy as np
from PIL import Image

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.formats.archives import IMAGE_SUFFIXES, members
from raydomd.formats.array_tables import array_table
from raydomd.formats.format import TableFormat
from raydomd.formats.limits import MOST_FEATURES, check_size
from raydomd.formats.tables import Table

FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP")
MOST_PIXELS = 64_000_000


def read_images(path: Path, size: int | None) -> Table:
    images: dict[PurePosixPath, Array] = {}
    unreadable = []
    for name, content in members(path):
        if name.suffix.lower() not in IMAGE_SUFFIXES or not name.parent.name:
            continue
        pixels = _decode(content, size, f"{name} in {path}")
        if pixels is None:
            unreadable.append(name)
            continue
        first_name, first = next(iter(images.items()), (name, pixels))
        if pixels.shape[:2] != first.shape[:2]:
            raise InputError(
                f"In {path}, {name} is {pixels.shape[1]} × {pixels.shape[0]} but {first_name} is "
                f"{first.shape[1]} × {first.shape[0]}. Set data.image_size to resize them all."
            )
        images[name] = pixels
        check_size(len(images), pixels.size, path)
    if not images:
        raise InputError(
            f"{path} has no readable image inside a class folder. Lay them out as CLASS/NAME.png."
        )
    if unreadable:
        warnings.warn(
            f"Skipped {len(unreadable):,} unreadable images in {path}, such as {unreadable[0]}.",
            stacklevel=1,
        )
    names = sorted(images)  # so that a folder and its tar give the same rows
    shape = max(pixels.shape for pixels in images.values())  # grey ones follow those in colour
    check_size(len(names), int(np.prod(shape)), path)
    features = np.stack([np.broadcast_to(images[name], shape) for name in names])
    return array_table(features, [name.parent.name for name in names], path)


def _decode(content: bytes, size: int | None, source: str) -> Array | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image: Image.Image = Image.open(io.BytesIO(content), formats=FORMATS)
            if image.width * image.height > (MOST_PIXELS if size else MOST_FEATURES // 3):
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):  # 16 bits, which convert() would clip
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            image = image.convert("L" if image.mode in ("1", "L", "LA", "F") else "RGB")
    except Image.DecompressionBombError:
        raise InputError(
            f"{source} is too large. An image may have {MOST_FEATURES // 3:,} pixels, or "
            f"{MOST_PIXELS:,} if data.image_size shrinks it."
        ) from None
    except (OSError, SyntaxError, ValueError):
        return None
    return np.atleast_3d(np.asarray(image.resize((size, size)) if size else image))


IMAGES = TableFormat(
    "images",
    lambda start: start.first_media in IMAGE_SUFFIXES,
    lambda path, settings, _: read_images(path, settings.image_size),
    keys=("image_size",),
)
