"""Whether a file says that it holds a magnitude MR image."""

import json
from collections.abc import Iterable
from pathlib import Path

#: In DICOM's Image Type and in BIDS names: parts of the complex signal other than its magnitude.
_OTHER_PARTS = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY", "IMAG"}


def is_magnitude(image_type: Iterable[object]) -> bool:
    return not _OTHER_PARTS & {str(word).upper() for word in image_type}


def sidecars_say_mri(folder: Path, stem: str) -> bool:
    """By a BIDS sidecar, or else by the b-values of a diffusion series."""
    try:
        facts = json.loads((folder / f"{stem}.json").read_bytes())
    except (OSError, ValueError):  # none, or another program's
        facts = None
    facts = facts if isinstance(facts, dict) else {}
    if modality := facts.get("Modality"):
        is_mr = str(modality).strip().upper() == "MR"
    else:  # BIDS itself has no key for the modality
        has_mr_keys = bool(facts.keys() & {"MagneticFieldStrength", "EchoTime", "RepetitionTime"})
        is_mr = has_mr_keys or (folder / f"{stem}.bval").is_file()
    image_type = facts.get("ImageType")
    parts = [each.removeprefix("part-") for each in stem.split("_") if each.startswith("part-")]
    return is_mr and is_magnitude([*parts, *(image_type if isinstance(image_type, list) else ())])
