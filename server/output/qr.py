"""QR images of exactly the size that was asked for."""

from io import BytesIO

import segno
from PIL import Image

from store.errors import Invalid

_WHITE, _BLACK = 255, 0


def png(text: str, size: int) -> bytes:
    """Every module is a whole number of pixels, and the margin takes up the rest."""
    rows = list(segno.make_qr(text).matrix_iter())
    modules = len(rows)
    if size < modules:
        raise Invalid("size", f"must be at least {modules} for this code")
    pixels = bytes(_BLACK if dark else _WHITE for row in rows for dark in row)
    side = size - size % modules
    symbol = Image.frombytes("L", (modules, modules), pixels)
    image = Image.new("1", (size, size), _WHITE)
    image.paste(symbol.resize((side, side), Image.Resampling.NEAREST), ((size - side) // 2,) * 2)
    output = BytesIO()
    image.save(output, "PNG")
    return output.getvalue()


def svg(text: str, size: int) -> bytes:
    output = BytesIO()
    segno.make_qr(text).save(output, kind="svg", omitsize=True, light="#fff")
    return output.getvalue().replace(b"<svg ", b'<svg width="%d" height="%d" ' % (size, size), 1)
