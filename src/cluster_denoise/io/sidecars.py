"""The ``.json``, ``.bval`` and ``.bvec`` files beside an image, and what they say of it."""

import json
import os
import re
import shutil
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import USER_ERRORS
from .errors import FileError, naming_file, one_line
from .registry import _FORMATS, split_name

SUFFIXES = (".json", ".bval", ".bvec")
#: Of the provenance record. It follows the image's whole name, and a sidecar's suffix its stem.
RECORD_SUFFIX = ".denoise.json"
_MR_KEYS = {"MagneticFieldStrength", "EchoTime", "RepetitionTime"}
_PAIR = (".hdr", ".img")
#: In DICOM's Image Type and in BIDS names: parts of the complex signal other than its magnitude.
_OTHER_PARTS = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY", "IMAG"}
#: There too, and in the names that scanners and tools give: maps that are computed from magnitudes.
_MAPS = re.compile(
    r"E?ADC|FA|COL_?FA|[MAR]D|[MAR]K|TENSOR.*|EXP|R?CB[FV]|MTT|TTP|MTR|MTSAT|MWF|QSM|SUB(TRACTION)?"
    r"|DELTAM|PHASEDIFF|MP2RAGE_UNI|UNI|UNIT1|FAT_FRACTION|[TZ]STAT\d*|TTEST|GLM|.*MAP"
)


def sidecar_path(image: Path, suffix: str) -> Path:
    """Return the path with an image's stem and another suffix."""
    return image.with_name(split_name(image)[0] + suffix)


def sidecar_paths(image: Path) -> list[Path]:
    """Return where an image's sidecars lie if it has them."""
    return [sidecar_path(image, suffix) for suffix in SUFFIXES] if image.name else []


def sidecars_beside(image: Path) -> dict[str, Path]:
    """Return the sidecars that an image has, by their suffix, which may also be in capitals."""
    found = {}
    for path in sidecar_paths(image):
        spellings = (path, sidecar_path(image, path.suffix.upper()))
        if existing := next(filter(os.path.isfile, spellings), None):
            found[path.suffix] = existing
    return found


def sidecars_to_copy(source: Path | None, target: Path) -> dict[Path, Path]:
    """Return the ``sidecar_pairs`` whose copy is not there yet."""
    return {
        original: copy
        for original, copy in sidecar_pairs(source, target)
        if not (copy.is_file() and copy.read_bytes() == original.read_bytes())
    }


def copy_sidecars(source: Path | None, target: Path, folder: Path) -> None:
    """Copy the sidecars of ``source`` into the staging ``folder``, named after ``target``."""
    for original, copy in sidecar_pairs(source, target):
        shutil.copyfile(original, folder / copy.name)


def sidecar_pairs(source: Path | None, target: Path) -> list[tuple[Path, Path]]:
    """Return each sidecar of ``source`` with its path beside ``target``."""
    found = sidecars_beside(source) if source else {}
    return [(original, sidecar_path(target, suffix)) for suffix, original in found.items()]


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
        for other in (sidecar_path(image, suffix), sidecar_path(image, suffix.upper())):
            if os.path.exists(other) and not (image.exists() and image.samefile(other)):  # noqa: PTH110
                return other
    return None


def read_json(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file, or refuse the file."""
    with naming_file(path):
        content = path.read_bytes()
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError) as error:
        cause = one_line(error)
        raise FileError(f"{path} is not valid JSON in UTF-8 ({cause}); correct it", path) from None
    if not isinstance(fields, dict):
        raise FileError(f"{path} holds no JSON object in braces; correct it", path)
    return fields


def load_json(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file, or an empty one if it is missing or unreadable."""
    try:
        return read_json(path)
    except USER_ERRORS:
        return {}


def is_magnitude(image_type: Iterable[object]) -> bool:
    """Return whether no word of an MR image's type names another part of the signal, or a map."""
    words = {str(word).upper() for word in image_type}
    return not (_OTHER_PARTS & words or any(map(_MAPS.fullmatch, words)))


def sidecars_say_mri(path: Path) -> bool:
    """Return whether a BIDS sidecar, or a file of b-values, marks an image as magnitude MRI."""
    found = sidecars_beside(path)
    fields = load_json(found[".json"]) if ".json" in found else {}
    return fields_say_mri(path, fields, ".bval" in found)


def note_on_faulty_sidecar(image: Path) -> tuple[str, ...]:
    """Return a note if the JSON file beside an image cannot be read."""
    if path := sidecars_beside(image).get(".json"):
        try:
            read_json(path)
        except USER_ERRORS:
            return (f"{path.name} is no valid JSON object, and is not read.",)
    return ()


def fields_say_mri(path: Path, fields: Mapping[str, Any], has_b_values: bool) -> bool:
    """Return the same from the content of the image's JSON sidecar."""
    if modality := fields.get("Modality"):
        is_mr = str(modality).strip().upper() == "MR"
    else:  # BIDS itself has no key for the modality
        is_mr = has_b_values or bool(fields.keys() & _MR_KEYS)
    image_type = fields.get("ImageType")
    entities = split_name(path)[0].split("_")
    parts = [entity.removeprefix("part-") for entity in entities if entity.startswith("part-")]
    # A name's last part tells what it holds, in BIDS and in converters' output.
    parts += entities[1:][-1:] if len(entities[-1]) > 1 else []
    return is_mr and is_magnitude([*parts, *(image_type if isinstance(image_type, list) else ())])
