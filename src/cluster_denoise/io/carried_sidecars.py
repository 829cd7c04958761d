"""Write the sidecars that an image carries in ``ImageFile.sidecars``, as one from DICOM does."""

from pathlib import Path

from ..image import ImageFile
from .registry import split_name


def carried_sidecars(image: ImageFile, target: Path) -> dict[Path, bytes]:
    """Return the content of each sidecar that the image carries, by its path beside ``target``.

    One that is there already, with the same content, is left out.
    """
    stem = split_name(target)[0]
    wanted = {target.with_name(stem + suffix): text for suffix, text in image.sidecars.items()}
    return {
        path: text
        for path, text in wanted.items()
        if not (path.is_file() and path.read_bytes() == text)
    }


def write_carried_sidecars(image: ImageFile, target: Path) -> None:
    """Write them beside ``target``, which lies in a stage."""
    for path, content in carried_sidecars(image, target).items():
        path.write_bytes(content)
