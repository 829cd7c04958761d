"""Make the results of a BIDS data set a BIDS derivative: their names, sidecars and top files."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InvalidValueError, OutputExistsError
from ..io.errors import naming_file
from ..io.registry import split_name
from ..io.sidecars import RECORD_SUFFIX, SUFFIXES, load_json, read_json

DESCRIPTION = "dataset_description.json"
_PIPELINE = "napari-cluster-denoise"
#: The name by which the derivative links to its source.
_RAW = "raw"
#: Beside the maps, the files that BIDS has no name for. Its rules for derivatives demand gradient
#: tables, but do not list them.
_IGNORED = (
    f"*{RECORD_SUFFIX}",
    "denoise-summary.csv",
    "denoise-recipe.toml",
    "*.html",
    "*_dwi.bval",
    "*_dwi.bvec",
)
_README = f"""The images of the data set that {DESCRIPTION} links to, denoised with {_PIPELINE}.

Beside each image, a file that ends in {RECORD_SUFFIX} records the noise and the settings.
"""
_NOT_DENOISED = {
    "is a mask or a segmentation": {"mask", "defacemask", "dseg", "probseg"},
    "is a phase image, whose values wrap around": {"phase"},
    "is no scan of the subject": {"photo", "asllabeling", "noRF"},
}


@dataclass(frozen=True)
class BidsFile:
    """An image's place in a BIDS data set."""

    root: Path
    #: Those that apply to it by the inheritance principle, the most general first.
    sidecars: tuple[Path, ...]


def is_dataset(folder: Path) -> bool:
    """Return whether a folder is the top of a BIDS data set."""
    return os.path.lexists(folder / DESCRIPTION)


def parse_name(stem: str) -> tuple[list[str], str]:
    """Return a name's entities, such as ``sub-01``, and its suffix, such as ``T1w``."""
    *entities, suffix = stem.split("_")
    return entities, suffix


def why_left_out(image: Path) -> str:
    """Return why an image in a subject's folder is not denoised, or nothing if it is."""
    entities, suffix = parse_name(split_name(image)[0])
    if not (entities and entities[0].startswith("sub-") and all("-" in e for e in entities)):
        return "has no BIDS name"
    if image.parent.name == "fmap":
        return "is a field map, which stays with the raw data"
    suffix = "phase" if "part-phase" in entities else suffix
    return next((why for why, suffixes in _NOT_DENOISED.items() if suffix in suffixes), "")


def derived_stem(stem: str) -> str:
    """Return a result's name. BIDS forbids a changed image the name of a raw one."""
    entities, suffix = parse_name(stem)
    if entities and entities[-1].startswith("desc-"):
        return "_".join([*entities[:-1], entities[-1] + "Denoised", suffix])
    return "_".join([*entities, "desc-denoised", suffix])


def is_metadata(path: Path) -> bool:
    """Return whether a file may be the sidecar of an image in its folder or below."""
    return path.suffix in SUFFIXES or path.name.endswith("aslcontext.tsv")


def inherited(image: Path, candidates: Iterable[Path]) -> tuple[Path, ...]:
    """Return those sidecars from an image's folder and above that apply to it."""
    entities, suffix = parse_name(split_name(image)[0])
    suffixes = {suffix, "aslcontext"} if suffix == "asl" else {suffix}
    names = ((path, *parse_name(path.stem)) for path in candidates)
    found = [path for path, own, end in names if end in suffixes and set(own) <= set(entities)]
    return tuple(sorted(found, key=lambda path: (len(path.parts), len(path.name))))


def derived_sidecars(image: Path, place: BidsFile) -> dict[str, bytes]:
    """Return a result's sidecars by their suffix. They hold all that the image inherits."""
    fields: dict[str, Any] = {}
    sidecars = {}
    for path in (path for path in place.sidecars if path.suffix in SUFFIXES):
        with naming_file(path):
            sidecars[path.suffix] = path.read_bytes()
        if path.suffix == ".json":
            fields |= read_json(path)
    relative = image.relative_to(place.root)
    if "IntendedFor" in fields:
        fields["IntendedFor"] = _linked(fields["IntendedFor"], relative.parts[0])
    fields.setdefault("SkullStripped", False)
    fields["Description"] = f"{fields.get('Description', '')} Denoised with {_PIPELINE}.".strip()
    fields["Sources"] = [f"bids:{_RAW}:{relative.as_posix()}"]
    return sidecars | {".json": _as_json(fields)}


def _linked(paths: Any, subject: str) -> Any:
    """Return paths within the source, or within its subject's folder, as links to the source."""
    if isinstance(paths, list):
        return [_linked(path, subject) for path in paths]
    if not isinstance(paths, str):
        return paths
    uri = paths if paths.startswith("bids:") else f"bids::{subject}/{paths}"
    return re.sub("^bids::", f"bids:{_RAW}:", uri)


def dataset_files(
    root: Path, output: Path, places: Sequence[BidsFile], maps: Iterable[str], *, overwrite: bool
) -> dict[Path, bytes]:
    """Return the files that the derivative in ``output`` needs beside its images, and lacks."""
    files = {}
    if description := _description(root, output, overwrite):
        files[output / DESCRIPTION] = _as_json(description)
    if not any(output.glob("README*")):
        files[output / "README"] = _README.encode()
    ignore = output / ".bidsignore"
    lines = ignore.read_bytes().splitlines() if ignore.exists() else []
    patterns = [*_IGNORED, *(f"*_{name}.*" for name in maps)]
    if lacking := [line for line in map(str.encode, patterns) if line not in lines]:
        files[ignore] = b"\n".join([*lines, *lacking, b""])
    # Microscopy and arterial spin labelling are invalid without these tables.
    tables = {path for place in places for path in place.sidecars if path.suffix == ".tsv"}
    for table in sorted(filter(Path.is_file, {*tables, root / "samples.tsv"})):
        copy, content = output / table.relative_to(root), table.read_bytes()
        if not copy.exists():
            files[copy] = content
        elif copy.read_bytes() != content:
            if not overwrite:
                raise OutputExistsError(f"{copy} differs from {table}; replace it with overwrite")
            files[copy] = content
    return files


def _description(root: Path, output: Path, overwrite: bool) -> dict[str, Any] | None:
    """Return the derivative's description, or None if an earlier run has written it."""
    source, path = read_json(root / DESCRIPTION), output / DESCRIPTION
    link = root.resolve().as_uri()
    if output.resolve().is_relative_to(root.resolve()):  # the two will move together
        link = Path(os.path.relpath(root.resolve(), output.resolve())).as_posix()
    if os.path.lexists(path):
        earlier = load_json(path)
        if _PIPELINE not in str(earlier.get("GeneratedBy")) or output.samefile(root):
            raise InvalidValueError(
                f"{output} is another BIDS data set; choose a new folder, such as "
                f"{root / 'derivatives' / 'denoised'}"
            )
        links = earlier.get("DatasetLinks")
        links = links if isinstance(links, dict) else {}
        if links.get(_RAW) == link:
            return None
        if not overwrite:
            raise OutputExistsError(
                f"{output} was derived from {links.get(_RAW, 'another data set')}; "
                "choose another folder, or allow it with overwrite"
            )
        return earlier | {"SourceDatasets": [{"URL": link}], "DatasetLinks": links | {_RAW: link}}
    return {
        "Name": f"{source.get('Name') or root.resolve().name}, denoised",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        **{key: source[key] for key in ("License", "Authors") if key in source},
        "GeneratedBy": [{"Name": _PIPELINE, "Version": version(_PIPELINE)}],
        "SourceDatasets": [{"URL": link}],
        "DatasetLinks": {_RAW: link},
    }


def _as_json(fields: dict[str, Any]) -> bytes:
    return (json.dumps(fields, indent=2) + "\n").encode()
