"""Find the slices and volumes that are missing from a series, or are in it twice."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from ....errors import InvalidValueError
from ....type_aliases import Array
from .header import Header
from .pixels import read_pixels
from .stack import Levels, levels_of

#: By this share of the spacing, a gap between slices may differ from the others.
_EVEN = 0.1
_UNEVEN = "Its slices are unevenly spaced, so some may be missing: {}. Their mean spacing is used."
_EXPORT_AGAIN = "copy or export the whole series again"


def check_files(headers: Sequence[Header]) -> tuple[list[Header], list[str]]:
    """Return the files of a series without copies, and notes. An incomplete series is refused."""
    copies = _copies(headers)
    kept = [header for header in headers if header not in copies]
    notes = []
    if copies:
        copy, original = next(iter(copies.items()))
        more = f", as are {len(copies) - 1} more duplicates" if len(copies) > 1 else ""
        notes.append(
            f"{copy.path.name} is a duplicate of {original.path.name}, and is left out{more}."
        )
    if all(header.is_slice for header in kept):
        # Maps that the scanner derived may cover other slices than their source.
        for group in grouped(kept, lambda header: "DERIVED" in header.image_type):
            notes += _check_slices(group)
    elif len(kept) == 1:
        if (levels := levels_of(kept)) and not _is_even(gaps := np.diff(levels.heights)):
            notes.append(
                _UNEVEN.format(f"they lie from {gaps.min():.4g} to {gaps.max():.4g} mm apart")
            )
    elif kept[0].is_scan and (pair := _skipped_instance(kept)):
        notes.append(
            f"Its instance numbers skip from {pair[0].instance:.0f} in {pair[0].path.name} to "
            f"{pair[1].instance:.0f} in {pair[1].path.name}, so a volume may be missing."
        )
    return kept, notes


def require_distinct(headers: Sequence[Header]) -> None:
    """Refuse a series in which two files claim to be the same image."""
    for twins in grouped(headers, lambda header: (_place_and_time(header), header.instance)):
        if len(twins) > 1:
            raise InvalidValueError(
                f"a slice is doubled: {twins[0].path.name} and {twins[1].path.name} have the same "
                "place, time and number, but other pixels; remove the one that does not belong"
            )


def grouped(headers: Iterable[Header], key: Callable[[Header], Hashable]) -> list[list[Header]]:
    """Return the headers in groups of equal ``key``, in the order in which those first occur."""
    groups = defaultdict(list)
    for header in headers:
        groups[key(header)].append(header)
    return list(groups.values())


def _place_and_time(header: Header) -> Hashable:
    place = None if header.positions is None else header.positions.round(3).tobytes()
    return place, header.timing, header.image_type, header.echo


def _copies(headers: Sequence[Header]) -> dict[Header, Header]:
    """Return each file that repeats another, with that other.

    Blank slices of a time series are alike too. So a file under a new instance number counts as a
    copy only if no slice differs from its twins.
    """
    placed = [header for header in headers if header.positions is not None or header.is_mosaic]
    twins = [group for group in grouped(placed, _place_and_time) if len(group) > 1]
    copies = {other: first for first, *rest in twins for other in rest}
    if all(_has_same_pixels(first, other) for other, first in copies.items()):
        return copies
    numbered = (group for each in twins for group in grouped(each, lambda h: h.instance))
    pairs = ((first, other) for first, *rest in numbered for other in rest)
    return {other: first for first, other in pairs if _has_same_pixels(first, other)}


def _has_same_pixels(first: Header, second: Header) -> bool:
    return np.array_equal(read_pixels(first.path), read_pixels(second.path))


def _skipped_instance(headers: Sequence[Header]) -> tuple[Header, Header] | None:
    """Return two files between which the instance numbers take a longer step than elsewhere."""
    pairs = list(pairwise(sorted(headers, key=lambda header: header.instance)))
    steps = [after.instance - before.instance for before, after in pairs]
    shortest = min(filter(None, steps), default=0)
    return next((pair for pair, step in zip(pairs, steps, strict=True) if step > shortest), None)


def _check_slices(headers: Sequence[Header]) -> list[str]:
    """Refuse a missing or doubled slice, and return a note if the spacing is uneven."""
    levels = levels_of(headers)
    if levels is None or len(levels.heights) < 2:
        return []
    _require_equal_counts(headers, levels)
    gaps = np.diff(levels.heights)
    if _is_even(gaps):
        return []
    widest = int(gaps.argmax())
    below, above = (_names_at(headers, levels, level)[0] for level in (widest, widest + 1))
    where = f"between {below} and {above} lie {gaps[widest]:.4g} mm, and elsewhere {gaps.min():.4g}"
    multiples = gaps / gaps.min()
    # A CT's spacing may double on purpose, but then its files are numbered without a gap.
    is_numbered = any(header.instance for header in headers)
    if np.abs(multiples - multiples.round()).max() <= _EVEN and (
        _skipped_instance(headers) or not is_numbered
    ):
        count = int(multiples.round().sum()) - len(gaps)
        missing = "a slice is missing" if count == 1 else f"{count} slices are missing"
        raise InvalidValueError(f"{missing}: {where}; {_EXPORT_AGAIN}")
    return [_UNEVEN.format(where)]


def _is_even(gaps: Array) -> bool:
    return len(gaps) < 2 or bool(np.ptp(gaps) <= _EVEN * gaps.mean())


def _require_equal_counts(headers: Sequence[Header], levels: Levels) -> None:
    counts = levels.counts
    if np.ptp(counts) == 0:
        return
    usual = int(np.sort(counts)[len(counts) // 2])
    level = int(np.flatnonzero(counts != usual)[0])
    names = _names_at(headers, levels, level)
    shown = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
    where = f"the position {levels.heights[level]:.4g} mm has {len(names)} ({shown})"
    if len(names) > usual:
        raise InvalidValueError(
            f"a slice is doubled, or others are missing: most positions have {usual} of its "
            f"files, but {where}; remove the one that does not belong, or {_EXPORT_AGAIN}"
        )
    pair = _skipped_instance(headers)
    skip = f", and no file follows number {pair[0].instance:.0f}" if pair else ""
    raise InvalidValueError(
        f"a slice is missing: most positions have {usual} of its files, but {where}{skip}; "
        + _EXPORT_AGAIN
    )


def _names_at(headers: Sequence[Header], levels: Levels, level: int) -> list[str]:
    return [h.path.name for h, at in zip(headers, levels.of_frame, strict=True) if at == level]
