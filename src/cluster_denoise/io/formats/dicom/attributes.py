"""Look up attributes in a pydicom data set.

pydicom parses an attribute when it is first used, so any look-up can meet damage. They all go
through these functions, which refuse the file then.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import RefusalError
from ....type_aliases import Array
from ...errors import decoding, one_line
from .discovery import has_no_preamble


def read_dataset(path: Path, **options: Any) -> Any:
    """Return a file's data set, also without a preamble. Call it within ``decoding``."""
    import pydicom
    from pydicom import uid

    dataset = pydicom.dcmread(path, force=(is_bare := has_no_preamble(path)), **options)
    if is_bare:
        is_implicit = dataset.original_encoding[0]
        syntax = uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def attribute(holder: Any, keyword: str) -> Any:
    """Return an attribute's value, or None if it is absent."""
    with decoding(keyword):
        return holder.get(keyword)


def label(holder: Any, keyword: str) -> str:
    """Return as text an attribute that the pixels do not depend on. A faulty one is empty."""
    with suppress(RefusalError):
        if (value := attribute(holder, keyword)) is not None:
            return one_line(value)
    return ""


def numbers(holder: Any, keyword: str, count: int = -1) -> Array | None:
    """Return an attribute as ``count`` finite floats, or None if it is absent or empty."""
    value = attribute(holder, keyword)
    if not value:
        return None
    with decoding(keyword):
        return np.asarray_chkfinite(value, float).reshape(count)


def number(holder: Any, keyword: str, default: float = 0) -> float:
    """Return an attribute as a float, or ``default`` if it is absent, empty or zero."""
    found = numbers(holder, keyword, 1)
    return default if found is None else float(found[0])


def functional_group(dataset: Any, frame: int, keyword: str) -> Any:
    """Return what holds a frame's attributes: this group in an enhanced file, else the data set."""
    with decoding(keyword):
        per_frame = dataset.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
        for holder in (*per_frame, *dataset.get("SharedFunctionalGroupsSequence", [])):
            if holder.get(keyword):
                return holder.get(keyword)[0]
    return dataset
