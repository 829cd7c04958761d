"""Write the sidecars that an image carries in ``ImageFile.sidecars``, as one from DICOM does."""

from pathlib import Path

from ..image import ImageFile
from .sidecars import sidecar_path
from .staging import holds


def carried_sidecars(image: ImageFile, target: Path) -> dict[Path, bytes]:
    """Return the content of each sidecar that the image carries, by its path beside ``target``.

    One that is there already, with the same content, is left out.
    """
    wanted = {sidecar_path(target, suffix): text for suffix, text in image.sidecars.items()}
    return {path: text for path, text in wanted.items() if not holds(path, text)}


def write_carried_sidecars(image: ImageFile, target: Path) -> None:
    """Write them beside ``target``, which lies in a staging folder."""
    for path, content in carried_sidecars(image, target).items():
        path.write_bytes(content)
