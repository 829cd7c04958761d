"""The ``.json``, ``.bval`` and ``.bvec`` files beside an image, and what they say of it."""

import json
import os
import shutil
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from .registry import _FORMATS, split_name

SUFFIXES = (".json", ".bval", ".bvec")
#: Of the provenance record. It follows the image's whole name, and a sidecar's suffix its stem.
RECORD_SUFFIX = ".denoise.json"
_MR_KEYS = {"MagneticFieldStrength", "EchoTime", "RepetitionTime"}
_PAIR = (".hdr", ".img")
#: In DICOM's Image Type and in BIDS names: parts of the complex signal other than its magnitude.
_OTHER_PARTS = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY", "IMAG"}


def sidecar_paths(image: Path) -> list[Path]:
    """Return where an image's sidecars lie if it has them."""
    stem = split_name(image)[0]
    return [image.with_name(stem + suffix) for suffix in SUFFIXES] if image.name else []


def sidecars_to_copy(source: Path | None, target: Path) -> dict[Path, Path]:
    """Return the ``sidecar_pairs`` whose copy is not there yet."""
    return {
        original: copy
        for original, copy in sidecar_pairs(source, target)
        if not (copy.is_file() and copy.read_bytes() == original.read_bytes())
    }


def copy_sidecars(source: Path | None, target: Path, stage: Path) -> None:
    """Copy the sidecars of ``source`` into ``stage``, named after ``target``."""
    for original, copy in sidecar_pairs(source, target):
        shutil.copyfile(original, stage / copy.name)


def sidecar_pairs(source: Path | None, target: Path) -> list[tuple[Path, Path]]:
    """Return each sidecar of ``source`` with its path beside ``target``."""
    pairs = zip(sidecar_paths(source), sidecar_paths(target), strict=False) if source else ()
    return [(original, copy) for original, copy in pairs if original.is_file()]


def replaced_sidecars(
    target: Path, new: Mapping[Path, bytes], listed: Collection[str] | None = None
) -> list[Path]:
    """Return the sidecars that must go when ``target`` is written with the sidecars ``new``.

    They are those of the earlier image at ``target``. ``listed`` has the names in that image's
    record, if it has one. Any other file that is in the way is refused.
    """
    replaced = []
    for path in filter(os.path.isfile, sidecar_paths(target)):
        if path in new and new[path] == path.read_bytes():
            continue
        if other := _namesake(target):
            owner = f"belongs to {other}"
        elif not (target.exists() if listed is None else path.name in listed):
            owner = f"was not written with {target.name}"
        else:
            # Other programs keep JSON files under an image's name too, such as annotations.
            is_sidecar = path.suffix != ".json" or {"Modality", *_MR_KEYS} & load_json(path).keys()
            if is_sidecar or listed is not None or path in new:
                replaced.append(path)
            continue
        if path in new:
            raise FileExistsError(f"{path} {owner}, and would be replaced; choose another name")
    return replaced


def _namesake(image: Path) -> Path | None:
    """Return another image with the same stem, and so with the same sidecars."""
    own = split_name(image)[1].lower()
    for suffix in _FORMATS.keys() - (_PAIR if own in _PAIR else ()):
        for other in (_sidecar(image, suffix), _sidecar(image, suffix.upper())):
            if os.path.exists(other) and not (image.exists() and image.samefile(other)):  # noqa: PTH110
                return other
    return None


def load_json(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file, or an empty one if it is missing or unreadable."""
    try:
        fields = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def is_magnitude(image_type: Iterable[object]) -> bool:
    """Return whether no word of an MR image's type says phase, real or imaginary."""
    return not _OTHER_PARTS & {str(word).upper() for word in image_type}


def sidecars_say_mri(path: Path) -> bool:
    """Return whether a BIDS sidecar, or a file of b-values, marks an image as magnitude MRI."""
    if not path.name:
        return False
    has_b_values = os.path.isfile(_sidecar(path, ".bval"))  # noqa: PTH113
    return fields_say_mri(path, load_json(_sidecar(path, ".json")), has_b_values)


def fields_say_mri(path: Path, fields: Mapping[str, Any], has_b_values: bool) -> bool:
    """Return the same from the content of the image's JSON sidecar."""
    if modality := fields.get("Modality"):
        is_mr = str(modality).strip().upper() == "MR"
    else:  # BIDS itself has no key for the modality
        is_mr = has_b_values or bool(fields.keys() & _MR_KEYS)
    image_type = fields.get("ImageType")
    entities = split_name(path)[0].split("_")
    parts = [entity.removeprefix("part-") for entity in entities if entity.startswith("part-")]
    return is_mr and is_magnitude([*parts, *(image_type if isinstance(image_type, list) else ())])


def _sidecar(path: Path, suffix: str) -> Path:
    return path.with_name(split_name(path)[0] + suffix)
