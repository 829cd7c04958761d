"""The provenance record: how a result was made, as plain data."""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .filters.patch import PatchCluster
from .filters.patch.learned.network import WEIGHTS as REFINERS
from .methods import methods_text
from .noise.model import Noise, join
from .noise.network.model import WEIGHTS
from .note import Note
from .result import Result
from .settings import PLAIN_NAMES, Settings, filter_with

FORMAT = 1
#: A key that is true if ``"auto"`` took the image for a scan, and ran the density filter.
IS_AUTO_SCAN = "is_auto_scan"


@cache
def versions() -> dict[str, str]:
    """Return the versions of what computes a result, and digests of the package and its weights.

    The version number alone stays the same between releases, while results change.
    """
    code, package = hashlib.sha256(), Path(__file__).parent
    for path in sorted(package.rglob("*.py")):
        code.update(path.read_bytes())
    libraries = ("napari-cluster-denoise", "numba", "numpy", "scipy")
    digests = {"code": code}
    for name, paths in (("noise_network", [WEIGHTS]), ("filter_networks", REFINERS.values())):
        code.update(weights := b"".join(path.read_bytes() for path in paths))
        digests[name] = hashlib.sha256(weights)
    found = {name: version(name) for name in libraries}
    return found | {name: digest.hexdigest() for name, digest in digests.items()}


def record_of(result: Result, **more: Any) -> dict[str, Any]:
    """Return a result's record. JSON can hold it, unless sigma was given as a large array."""
    is_auto_scan = result.settings.filter != result.method
    record = {
        "format": FORMAT,
        "method": result.method.name,
        "parameters": dataclasses.asdict(result.method),
        **({IS_AUTO_SCAN: True} if is_auto_scan else {}),
        "noise": dict(vars(result.noise)),
        **result.settings.plain_values(),
        "versions": dict(versions()),
    }
    if dark := result.settings.dark:
        record["dark"] = {"path": dark.path and str(dark.path), "sha256": dark.digest}
        record["dark"] |= {} if dark.channel is None else {"channel": dark.channel}
    return with_notes(record, after=result.notes) | more


def with_notes(
    record: Mapping[str, Any], before: Sequence[Note] = (), after: Sequence[Note] = ()
) -> dict[str, Any]:
    """Return a record that is being made, with further notes before and after its own."""
    notes = [*before, *record.get("notes", ()), *after]
    details = [{"code": n.code, "channel": n.channel, "severity": n.severity} for n in notes]
    return {**record, "notes": notes, "note_details": details}


def methods_of(*records: Mapping[str, Any], has_objects: bool = False) -> str:
    """Return the paragraph for a paper, from the records of an image or of each of its channels."""
    record, runs = records[0], list(map(settings_of, records))
    methods = [filter_with(each["method"], each["parameters"]) for each in records]
    settings, method = runs[0], methods[0]
    if len(records) > 1:
        if isinstance(method, PatchCluster) and len({type(each) for each in methods}) == 1:
            method = dataclasses.replace(
                method, thresholds=tuple(x.thresholds_of(0) for x in methods)
            )
        shared = {
            (x.name, getattr(x, "quality", x), y.joint, y.stripes)
            for x, y in zip(methods, runs, strict=True)
        }
        if len(shared) > 1 or any(isinstance(run.strength, tuple) for run in runs):
            return "\n\n".join(methods_of(each, has_objects=has_objects) for each in records)
        noise = join([Noise(**each["noise"]) for each in records])
        strengths: Any = tuple(run.strength for run in runs)
        settings = dataclasses.replace(
            settings, noise=noise, strength=strengths if len(set(strengths)) > 1 else strengths[0]
        )
    return methods_text(
        method,
        settings,
        has_region=bool(record.get("region") or record.get("order", {}).get("region")),
        has_dark="dark" in record,
        has_objects=has_objects or "objects" in settings.maps,
        release=record.get("versions", {}).get("napari-cluster-denoise", ""),
    )


def settings_of(record: Mapping[str, Any]) -> Settings:
    """Return the settings that repeat a record's run; ``recipe.dark_of`` has its dark frames."""
    method = filter_with(record["method"], record["parameters"])
    plain = {name: record[name] for name in PLAIN_NAMES if name in record}
    noise = Noise(**record["noise"])
    return Settings("auto" if record.get(IS_AUTO_SCAN) else method, noise, **plain)
