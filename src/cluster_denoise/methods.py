"""A paragraph for the methods section of a paper."""

import inspect
import re
from importlib.metadata import version

import numpy as np

from .arrays.checks import non_default_fields
from .filters.base import Filter
from .filters.patch import PatchCluster
from .noise.model import Noise
from .noise.wording import describe
from .settings import Settings

_PACKAGE = "napari-cluster-denoise"


def methods_text(
    method: Filter,
    settings: Settings,
    *,
    has_region: bool,
    has_dark: bool,
    has_objects: bool,
    release: str = "",
) -> str:
    """Say what a run did, given the filter that ran and the settings that repeat it."""
    release, axes = release or version(_PACKAGE), settings.axes or ""
    given = ", ".join(f"{name} = {value}" for name, value in non_default_fields(method).items())
    # Only the first word of a title may be a common one.
    title = (
        method.title if method.title[:2].isupper() else method.title[0].lower() + method.title[1:]
    )
    sentences = [
        f"Images were denoised with {_PACKAGE} {release}, using its {title} "
        f"({given or 'default parameters'}) on the axes {''.join(a for a in axes if a in 'ZYX')}."
    ]
    if settings.joint:
        sentences.append(f"The frames along {' and '.join(settings.joint)} were denoised together.")
    assert isinstance(settings.noise, Noise)
    is_learned = isinstance(method, PatchCluster) and method.learned and method.quality != "fast"
    if is_learned and (settings.noise.spectrum or not np.all(settings.noise.uncertain)):
        sentences.append(
            "That filter includes a small convolutional network, which was trained on generated "
            "scenes alone."
        )
    by_channel = " and channel by channel" * isinstance(settings.noise.sigma, tuple)
    sentences += [
        f"The noise model, in the images' units{by_channel}, was as follows.",
        *describe(settings.noise, advises=False),
    ]
    if has_dark:
        sentences.append("Each pixel's offset was corrected with dark frames.")
    if (way := settings.stripes) is not None:
        direction = f"along {way}" if isinstance(way, str) else f"at {way:g} degrees to X"
        sentences.append(f"Shadows {direction} were divided out.")
    if (strengths := np.array(settings.strength, object).ravel().tolist()) != [1]:
        factors = ("none" if x is None else f"{x:g}" for x in strengths)
        sentences.append(f"The strength, a factor on the noise's level, was {', '.join(factors)}.")
    if settings.preserve_intensity:
        sentences.append("Local sums of intensity were preserved.")
    if has_region:
        sentences.append("Only a marked region was denoised.")
    if has_objects:
        sentences.append(
            "Objects were outlined in the denoised images, and their intensities measured in the "
            "raw images, with standard errors from the noise model."
        )
    return " ".join(
        [*sentences, f"References: {_PACKAGE} {release} (software).", _reference(method)]
    ).strip()


def _reference(method: Filter) -> str:
    found = re.search(r"References\n-+\n(.+?)\n\n", inspect.getdoc(method) or "", re.DOTALL)
    return " ".join(found[1].split()) if found else ""
