"""The ``.json``, ``.bval`` and ``.bvec`` files beside an image, and what they say of it."""

import json
import shutil
from collections.abc import Iterable
from pathlib import Path

from .registry import split_name

_SUFFIXES = (".json", ".bval", ".bvec")
#: In DICOM's Image Type and in BIDS names: parts of the complex signal other than its magnitude.
_OTHER_PARTS = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY", "IMAG"}


def sidecars_to_copy(source: Path | None, target: Path) -> dict[Path, Path]:
    """Return each sidecar of ``source`` with its path beside ``target``, unless it is there."""
    if source is None or not source.name:
        return {}
    pairs = {_sidecar(source, suffix): _sidecar(target, suffix) for suffix in _SUFFIXES}
    return {
        original: copy
        for original, copy in pairs.items()
        if original.is_file()
        and not (copy.is_file() and copy.read_bytes() == original.read_bytes())
    }


def copy_sidecars(source: Path | None, target: Path, stage: Path) -> None:
    """Copy the sidecars of ``source`` into ``stage``, named after ``target``."""
    for original, copy in sidecars_to_copy(source, target).items():
        shutil.copyfile(original, stage / copy.name)


def is_magnitude(image_type: Iterable[object]) -> bool:
    """Return whether no word of an MR image's type says phase, real or imaginary."""
    return not _OTHER_PARTS & {str(word).upper() for word in image_type}


def sidecars_say_mri(path: Path) -> bool:
    """Return whether a BIDS sidecar, or a file of b-values, marks an image as magnitude MRI."""
    if not path.name:
        return False
    try:
        fields = json.loads(_sidecar(path, ".json").read_bytes())
    except (OSError, ValueError):  # none, or another program's
        fields = None
    fields = fields if isinstance(fields, dict) else {}
    if modality := fields.get("Modality"):
        is_mr = str(modality).strip().upper() == "MR"
    else:  # BIDS itself has no key for the modality
        has_mr_keys = bool(fields.keys() & {"MagneticFieldStrength", "EchoTime", "RepetitionTime"})
        is_mr = has_mr_keys or _sidecar(path, ".bval").is_file()
    image_type = fields.get("ImageType")
    entities = split_name(path)[0].split("_")
    parts = [entity.removeprefix("part-") for entity in entities if entity.startswith("part-")]
    return is_mr and is_magnitude([*parts, *(image_type if isinstance(image_type, list) else ())])


def _sidecar(path: Path, suffix: str) -> Path:
    return path.with_name(split_name(path)[0] + suffix)
