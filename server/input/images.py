"""Taking out of a picture what its owner did not mean to publish, such as where it was taken."""

import re
from contextlib import suppress
from io import BytesIO
from typing import Any

from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from store.errors import Invalid

MAX_PIXELS = 64_000_000  # in all of its frames

# What Pillow reports that is needed to draw the picture. Anything else counts as metadata.
_FOR_DRAWING = {"background", "duration", "icc_profile", "loop", "transparency"}
_HARMLESS = _FOR_DRAWING | {
    *("adobe", "adobe_transform", "aspect", "bbox", "blend", "chromaticity", "default_image"),
    *("disposal", "dpi", "extension", "gamma", "interlace", "jfif", "jfif_density", "jfif_unit"),
    *("jfif_version", "progression", "progressive", "srgb", "timestamp", "version"),
}
_METADATA = re.compile(rb"Exif\0\0|XMP Data|xmpmeta")


def without_metadata(data: bytes) -> bytes:
    """The right way up, too. A picture that has no metadata is returned as it is."""
    try:
        with Image.open(BytesIO(data), formats=("GIF", "JPEG", "PNG", "WEBP")) as image:
            # A phone's JPEG may hold further pictures, such as a depth map.
            count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
            if image.width * image.height * count > MAX_PIXELS:
                raise Image.DecompressionBombError
            image.load()  # a PNG's metadata may follow its pixels
            return _drawn_again(image, count) if _has_metadata(image, data) else data
    except UnidentifiedImageError:
        return data  # the store decides by the first bytes whether it is an image at all
    except Image.DecompressionBombError:
        raise Invalid("body", f"is an image of more than {MAX_PIXELS} pixels") from None
    except Exception:  # Pillow's decoders raise errors of every kind
        raise Invalid("body", "is an image that is damaged or cut short") from None


def _has_metadata(image: Image.Image, data: bytes) -> bool:
    """Pillow does not report all of it, such as a GIF's XMP or what follows a JPEG's end."""
    segments = {name for name, _ in getattr(image, "applist", ())} - {"APP0", "APP2", "APP14"}
    return bool(set(image.info) - _HARMLESS or segments or _METADATA.search(data))


def _drawn_again(image: Image.Image, count: int) -> bytes:
    kind = "JPEG" if image.format == "MPO" else image.format
    frames = [_upright(ImageSequence.Iterator(image)[number]) for number in range(count)]
    options: dict[str, Any] = {"quality": 90} | {str(k): v for k, v in frames[0].info.items()}
    if count > 1:
        durations = [frame.info.get("duration", 100) for frame in frames]
        options |= {"save_all": True, "append_images": frames[1:], "duration": durations}
    output = BytesIO()
    frames[0].save(output, kind, **options)
    return output.getvalue()


def _upright(frame: Image.Image) -> Image.Image:
    upright = frame.copy()
    with suppress(Exception):  # after the turn, it trips over any damaged tag that it rewrites
        ImageOps.exif_transpose(upright, in_place=True)
    upright.info = {name: value for name, value in frame.info.items() if name in _FOR_DRAWING}
    return upright
