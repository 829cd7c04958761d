"""The report on a batch: one HTML page that needs no other file."""

import math
from collections import defaultdict
from collections.abc import Sequence
from html import escape
from pathlib import Path
from statistics import median_low
from typing import Any

from ..errors import RefusalError
from ..io.registry import split_name
from ..io.staging import staged
from ..noise.model import Noise
from ..provenance import methods_of
from .bids import parse_name
from .many_files import Outcome

#: How a report begins. An earlier one is replaced, and no other page is.
REPORT_START = '<!doctype html><html lang="en"><meta name="generator" content="cluster-denoise">'
#: Noise is unlike the rest if its level is this many times theirs, or theirs this many times its.
#: That is well beyond the error of the estimate.
_UNLIKE = 1.5
#: In a batch whose levels vary anyway, it must also be this many median deviations off.
_DEVIATIONS = 3
#: BIDS entities that tell one kind of scan from another, beside the suffix.
_KINDS_OF_SCAN = ("acq-", "ce-", "rec-", "echo-", "flip-", "inv-", "mt-", "part-", "stain-")
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2em auto; padding: 0 1em; max-width: 54em;
  color: #1c1c1c; background: white; overflow-wrap: anywhere }
h2 { margin-top: 1.6em; border-bottom: 1px solid #bbb } h3 { margin: 0; font-size: 1em }
p, ul { margin: .3em 0 } small, figcaption { color: #555; font-size: .87em }
article { margin: 1.4em 0; content-visibility: auto; contain-intrinsic-size: auto 24em;
  break-inside: avoid }
strong { color: #a33800 }
.row { display: grid; grid-template-columns: repeat(3, 1fr); gap: .6em; margin-top: .5em }
figure { margin: 0 }
img { width: 100%; max-height: 20em; object-fit: contain; object-position: left;
  image-rendering: pixelated; display: block }
"""


def write_report(path: Path, outcomes: Sequence[Outcome], left: Sequence[str]) -> None:
    """Write the page, with the files that need a look first. ``left`` says what was not done."""
    ratios = _unlike(outcomes)
    parts: dict[str, list[str]] = {
        "Noise unlike the rest": [_article(outcomes[n], ratio) for n, ratio in ratios.items()],
        "Failed": [f"<p>{escape(each.error)}</p>" for each in outcomes if each.error],
        "With a note": [],
        "Nothing unusual": [],
        "Left out": [f"<p>{escape(line)}</p>" for line in left],
    }
    rest = [each for n, each in enumerate(outcomes) if not each.error and n not in ratios]
    counts: dict[str, int] = defaultdict(int)
    for note in (note for each in rest for note in each.record["notes"]):
        counts[note] += 1
    # A note that few files got says more than one that all got.
    rest.sort(key=lambda each: min((counts[note] for note in each.record["notes"]), default=0))
    for each in rest:
        parts["With a note" if each.record["notes"] else "Nothing unusual"].append(_article(each))

    shown = [(title, items) for title, items in parts.items() if items]
    links = " · ".join(
        f'<a href="#part-{n}">{title}: {len(items)}</a>' for n, (title, items) in enumerate(shown)
    )
    done = sum(not each.error for each in outcomes)
    page = [
        f'{REPORT_START}<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Denoising report</title><style>{_STYLE}</style><h1>Denoising report</h1>",
        f"<p>Denoised {done} of {len(outcomes)}. {links}</p>",
        "<p><small>Each picture is the middle of one slice in the first frame. Before and after "
        "share their contrast. The residual is what was removed, and should look like noise "
        "alone.</small></p>",
    ]
    for n, (title, items) in enumerate(shown):
        page += [f'<h2 id="part-{n}">{title}</h2>', *items]
    with staged(path, wait=True) as staging:
        (staging / path.name).write_text("\n".join([*page, "</html>\n"]), "utf-8", errors="replace")


def _article(outcome: Outcome, ratio: float | None = None) -> str:
    record, pictures = outcome.record, outcome.pictures
    notes = list(record["notes"])
    if pictures and pictures.error:
        notes.append(f"There are no pictures: {pictures.error}")
    facts = (
        f"{Noise(**record['noise'])} Axes {record['axes']}, method {record['method']}; "
        f"{record['share_changed']:.0%} of the pixels changed."
    )
    return "".join(
        [
            f"<article><h3>{escape(outcome.title)}</h3>",
            f"<p><small>Result: {escape(str(outcome.task.target))}</small></p>",
            "" if ratio is None else f"<p><strong>{_in_words(ratio)}</strong></p>",
            f"<p>{escape(facts)}</p>",
            f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>" if notes else "",
            *(f'<div class="row">{row}</div>' for row in (pictures.rows if pictures else ())),
            _methods(record),
            "</article>",
        ]
    )


def _methods(record: dict[str, Any]) -> str:
    try:
        text = methods_of(record)
    except (RefusalError, LookupError, TypeError):  # a record that was edited
        return ""
    return f"<details><summary>For a methods section</summary><p>{escape(text)}</p></details>"


def _in_words(ratio: float) -> str:
    if ratio in (0, math.inf):
        return (
            "It has noise, unlike similar files."
            if ratio
            else "It has no noise, unlike similar files."
        )
    return f"Its noise is {ratio:.{2 if ratio < 10 else 4}g} times that of similar files."


def _unlike(outcomes: Sequence[Outcome]) -> dict[int, float]:
    """Return the unusual files by their number, the most unusual first.

    The value is the level over the median of similar files, in the channel that is furthest off.
    """
    peers: dict[object, dict[int, float]] = defaultdict(dict)
    for number, outcome in enumerate(outcomes):
        if pictures := outcome.pictures:
            kind = (pictures.dtype, len(pictures.levels), _kind_of_scan(outcome))
            for channel, level in enumerate(pictures.levels):
                peers[kind, channel][number] = level
    found = []
    for levels in peers.values():
        usual = median_low(levels.values())  # so that of two files, the noisier one stands out
        ratios = {
            n: level / usual if usual else math.inf if level else 1 for n, level in levels.items()
        }
        offs = {n: abs(math.log(ratio)) if ratio else math.inf for n, ratio in ratios.items()}
        least = max(math.log(_UNLIKE), _DEVIATIONS * median_low(offs.values()))
        found += [(off, n, ratios[n]) for n, off in offs.items() if off > least]
    unlike: dict[int, float] = {}
    # Too much noise comes before too little, which a blank or saturated image has too.
    for _, number, ratio in sorted(found, key=lambda each: (each[2] < 1, -each[0], each[1])):
        unlike.setdefault(number, ratio)
    return unlike


def _kind_of_scan(outcome: Outcome) -> tuple[str, ...]:
    stem = split_name(outcome.task.source.path)[0]
    if not stem.startswith("sub-"):
        return ()
    entities, suffix = parse_name(stem)
    return (suffix, *(entity for entity in entities if entity.startswith(_KINDS_OF_SCAN)))
