"""Shrinking and cutting a picture. No second copy of a large one is ever made whole."""

import io
import math
from collections.abc import Callable, Iterator
from typing import cast

from PIL import ExifTags, Image

# Models shrink whatever is larger by themselves.
LONGEST, MOST_PIXELS = 4096, 6_000_000
BAND = 250_000  # The pixels that are worked on at a time.
# By EXIF orientation.
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}

Size = tuple[int, int]
Box = tuple[int, int, int, int]


def is_long(size: Size) -> bool:
    """Whether shrinking it to fit would leave a thread, as it would of a page's screenshot."""
    return max(size) > LONGEST and max(size) > 4 * min(size)


def plan(size: Size, room: int) -> tuple[int, int, float]:
    """For a long picture: the sheets, the strips that they hold side by side, and their scale."""
    short, long = sorted(size)
    sheets = min(room, math.ceil(long / max(2 * short, LONGEST // 2)))
    each = max(1, round(math.sqrt(long / sheets / short))) if long / sheets > LONGEST else 1
    return sheets, sheets * each, _scale((short * each, math.ceil(long / sheets / each)))


def sheets(image: Image.Image, room: int) -> Iterator[Image.Image]:
    count, strips, scale = plan(image.size, room)
    tall, (short, long) = image.height > image.width, sorted(image.size)
    # Each strip repeats the end of the one before, so that no line of text is only there in halves.
    step, overlap, each = math.ceil(long / strips), 40, strips // count
    across, along = max(1, int(short * scale)), math.ceil((step + overlap) * scale)
    to_rgb = _flattener(image)
    for first in range(0, strips, each):
        size = (across * each, along)
        sheet = Image.new("RGB", size if tall else size[::-1], "white")
        for place in range(each):
            start = min((first + place) * step, long - 1)
            end = min(start + step + overlap, long)
            box = (0, start, short, end) if tall else (start, 0, end, short)
            corner = (place * across, 0) if tall else (0, place * across)
            _paste(sheet, corner, image, box, scale, to_rgb)
        yield sheet


def upright(image: Image.Image) -> Image.Image:
    scale = _scale(image.size)
    # A JPEG can be decoded at a fraction of its size.
    image.draft("RGB", (int(image.width * scale / 1.5) + 1, int(image.height * scale / 1.5) + 1))
    image.load()
    scale = _scale(image.size)
    size = (max(1, int(image.width * scale)), max(1, int(image.height * scale)))
    picture = Image.new("RGB", size, "white")
    _paste(picture, (0, 0), image, (0, 0, *image.size), scale, _flattener(image))
    turn = _TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    return picture if turn is None else picture.transpose(turn)


def as_jpeg(picture: Image.Image, max_bytes: int) -> bytes:
    while True:
        for quality in (88, 70):
            encoded = io.BytesIO()
            picture.save(encoded, "JPEG", quality=quality)
            if encoded.tell() <= max_bytes or max(picture.size) < 16:
                return encoded.getvalue()
        picture = picture.resize((max(1, picture.width * 3 // 4), max(1, picture.height * 3 // 4)))


def _scale(size: Size) -> float:
    return min(1.0, LONGEST / max(size), math.sqrt(MOST_PIXELS / math.prod(size)))


def _paste(
    target: Image.Image,
    corner: Size,
    image: Image.Image,
    box: Box,
    scale: float,
    to_rgb: Callable[[Image.Image], Image.Image],
) -> None:
    left, top, right, bottom = box
    width, height = (max(1, int(length * scale)) for length in (right - left, bottom - top))
    rows, pitch = max(1, int(BAND / (right - left) * scale)), (bottom - top) / height
    for row in range(0, height, rows):
        count = min(rows, height - row)
        start, end = row * pitch, min((row + count) * pitch, bottom - top)
        band = to_rgb(image.crop((left, top + int(start), right, top + math.ceil(end))))
        part = (0, start % 1, band.width, end - int(start))
        target.paste(band.resize((width, count), box=part), (corner[0], corner[1] + row))


def _flattener(image: Image.Image) -> Callable[[Image.Image], Image.Image]:
    """What makes any part of this image 8-bit RGB on white, with the same levels for all parts."""
    if image.mode != "F" and not image.mode.startswith("I"):
        return _on_white
    rows = max(1, BAND // image.width)
    bands = (
        image.crop((0, top, image.width, min(top + rows, image.height))).convert("F")
        for top in range(0, image.height, rows)
    )
    extremes = (cast(tuple[float, float], band.getextrema()) for band in bands)
    levels = [level for pair in extremes for level in pair if math.isfinite(level)] or [0.0]
    low, high = min(levels), max(levels)
    # The usual ranges are kept, if the picture uses them. Any other is stretched.
    for usual in (1, 255, 65535):
        if low >= 0 and usual / 4 < high <= usual:
            low, high = 0, usual
            break
    gain = 255.99 / ((high - low) or 1)
    return lambda part: part.convert("F").point(lambda v: (v - low) * gain + 0.01).convert("RGB")


def _on_white(part: Image.Image) -> Image.Image:
    if not part.has_transparency_data:
        return part.convert("RGB")
    layer, flat = part.convert("RGBA"), Image.new("RGB", part.size, "white")
    flat.paste(layer, mask=layer)
    return flat
