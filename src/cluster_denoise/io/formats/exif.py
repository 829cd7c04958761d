"""EXIF, as JPEG, PNG and TIFF share it. It is kept in ``metadata["exif"]``, as a JPEG holds it."""

from collections.abc import Collection
from typing import Any

from ...image import ImageFile

_EXIF, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
#: The tags that point to further directories of tags.
DIRECTORIES = (_EXIF, _GPS)
#: Document name, description, make, model, software, time, artist, computer, rating, copyright,
#: and Windows' five. The others say how the source's pixels were stored, or turned.
_DESCRIPTIVE = (269, 270, 271, 272, 305, 306, 315, 316, 18246, 33432, *range(40091, 40096))
#: The width and height, which an orientation may have exchanged, and an offset into the source.
_STALE = (40962, 40963, _INTEROPERABILITY)


def descriptive_exif(exif: Any, without: Collection[int] = ()) -> dict[str, bytes]:
    """Return the entry of ``metadata`` for Pillow's ``Exif``, without its noisy thumbnail."""
    from PIL import Image

    kept = Image.Exif()
    kept.update({code: exif[code] for code in _DESCRIPTIVE if code in exif and code not in without})
    for code in DIRECTORIES:
        if tags := {tag: value for tag, value in exif.get_ifd(code).items() if tag not in _STALE}:
            kept[code] = tags
    return {"exif": kept.tobytes()} if kept else {}


def exif_tags(image: ImageFile) -> dict[int, Any]:
    """Return an image's EXIF tags by their codes. Each directory is a dict in turn."""
    from PIL import Image

    exif = Image.Exif()
    exif.load(image.metadata.get("exif", b""))
    return {code: exif.get_ifd(code) if code in DIRECTORIES else exif[code] for code in exif}
