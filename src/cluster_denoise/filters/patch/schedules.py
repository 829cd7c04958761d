"""Which passes run, for each quality and each strength of noise.

The numbers were found by search on natural images and MRI. Quality is flat around them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

QUALITIES = ("fast", "balanced", "best")

# Sigma over the image's contrast, from weak noise to strong.
_LOG_RELATIVE_NOISE = np.log([0.025, 0.075, 0.125, 0.25])
# Below this, a volume's first estimate is so near the truth that it is worth more work.
_FAINT_NOISE = 0.03
# The image's contrast in photons, from single counts to nearly Gaussian noise.
_LOG_PHOTONS = np.log([3, 20])


class DctSettings(NamedTuple):
    """The settings of one pass of DCT thresholding. Several such passes are averaged."""

    #: Pixels in a block.
    pixels: int
    #: The distance between blocks, as a share of their side.
    stride: float = 0.25


class Effort(NamedTuple):
    """How closely the estimator follows a cluster's guide; see ``ridge``."""

    #: Patches that differ in more directions than this are too unlike for averaging to gain much.
    most_rank: int = 24
    #: The share of a patch's noise variance below which its differences are not resolved.
    negligible: float = 0.05
    #: Unrelated differences of this many noise variances leave nothing to gain by averaging.
    hopeless: float = 5.0


USUAL_EFFORT = Effort()
_EFFORTS = {
    "fast": Effort(16, hopeless=math.inf),
    "balanced": USUAL_EFFORT,
    "best": Effort(40, 0.03, math.inf),
}


class ClusterSettings(NamedTuple):
    """The settings of one clustering pass."""

    #: Pixels in a patch, and patches in a cluster.
    pixels: int
    members: int
    #: The distance between reference patches, as a share of their side.
    stride: float
    #: About how many patches each reference is compared with.
    candidates: int
    #: The pass filters x + feedback · (y - x), for the last estimate x and the noisy image y.
    feedback: float = 1.0
    #: The noise that this input is assumed to hold, as a share of sigma. Tuned, so it may not be 1
    #: for a feedback of 1.
    level: float = 0.9
    #: The share of the last estimate that is kept in the new one.
    guide_share: float = 0.0
    effort: Effort = USUAL_EFFORT

    def matching(self, is_poisson: bool) -> float:
        """Return the feedback of the image for block matching; the guide alone lacks faint detail.

        Photon noise is skewed, so matching on much of it would favour the darker patches.
        """
        return min(self.feedback, 0.25 if is_poisson else 0.4)

    @property
    def sparsity(self) -> int:
        """Block matching compares one pixel in this many."""
        return 3 if self.pixels > 45 else 2


class Schedule(NamedTuple):
    """The passes that give the first estimate, and the clustering passes that follow in turn."""

    dct_passes: tuple[DctSettings, ...]
    clusters: tuple[ClusterSettings, ...]
    #: After how many of those the learned step runs, if it does.
    refined_after: int | None = None


#: For passes around the learned step, which makes up for their haste.
_ROUGH, _BRISK = Effort(12, 0.15, 3), Effort(16, 0.1)
#: The pass after that step. Its guide is good, so it is fed little of the noise. It brings back
#: repeating detail, of which the network sees too little at once.
_CLOSING = ClusterSettings(81, 48, 1, 1024, 0.3, 0.45, guide_share=0.5, effort=_BRISK)


@lru_cache(maxsize=64)
def schedule_for(
    quality: str,
    relative_noise: float,
    *,
    is_volume: bool,
    is_white: bool,
    is_learned: bool = False,
    photons: float = math.inf,
) -> Schedule:
    """Return the passes to run.

    ``relative_noise`` is sigma over the image's contrast, and ``photons`` is that contrast over
    the gain of photon noise.
    """
    dct_passes, clusters, _ = (
        _for_white_noise(quality, relative_noise, is_volume, is_learned, photons)
        if is_white
        else _for_correlated_noise(quality, is_volume)
    )
    clusters = tuple(each._replace(effort=_EFFORTS[quality]) for each in clusters)
    schedule = Schedule(dct_passes, clusters)
    if is_learned and is_volume and is_white and quality != "fast":
        # A volume repeats itself so much that its last pass is the better one to close with.
        schedule = schedule._replace(refined_after=len(clusters) - 1)
    elif is_learned and quality == "best":
        closing = _CLOSING._replace(pixels=64, members=64, stride=0.75, candidates=2048)
        closing = closing._replace(effort=_EFFORTS[quality])
        schedule = Schedule(dct_passes, (*clusters, closing), len(clusters))
    elif is_learned and quality == "balanced":
        schedule = _around_the_learned_step(schedule, is_volume, is_white)
    if not is_volume:
        return schedule
    # Its patches can differ in more directions.
    clusters = tuple(
        each._replace(effort=each.effort._replace(most_rank=each.effort.most_rank + 8))
        for each in schedule.clusters
    )
    return schedule._replace(clusters=clusters)


def _around_the_learned_step(alone: Schedule, is_volume: bool, is_white: bool) -> Schedule:
    """Return ``balanced`` with so few passes that the learned step adds little time in 2D."""
    first, *later = alone.clusters
    if not is_white:
        sides = (4, 8) if is_volume else (11, 32)
        dct_passes = tuple(DctSettings(side ** (2 + is_volume), 0.5) for side in sides)
        before = [ClusterSettings(100, 24, 1, 256, level=1.17, guide_share=0.45, effort=_ROUGH)]
        closing = _CLOSING._replace(pixels=first.pixels, members=32, candidates=384, level=0.5)
    else:
        dct_passes, first = (DctSettings(64, 0.375),), first._replace(candidates=768)
        if first.pixels < 64:  # weak noise, under which large patches find no close matches
            closing = _CLOSING._replace(pixels=36)
        else:
            first, closing = first._replace(pixels=_CLOSING.pixels, effort=_ROUGH), _CLOSING
        before = [first, later[1]._replace(members=48, candidates=1024, effort=Effort(20, 0.07))]
    return Schedule(dct_passes, (*before, closing), len(before))


def _for_white_noise(
    quality: str, relative_noise: float, is_volume: bool, is_learned: bool, photons: float
) -> Schedule:
    def by_noise(*values: float) -> float:
        return float(np.interp(math.log(max(relative_noise, 1e-9)), _LOG_RELATIVE_NOISE, values))

    def feedback_passes(
        sizes: list[int], first: float, last: float, members: int, stride: float, candidates: int
    ) -> list[ClusterSettings]:
        """Return passes whose feedback falls from ``first`` to ``last``."""
        # How much of what an estimate removes is noise; the rest is detail.
        noise_share = by_noise(0.72, 0.78, 0.82, 0.87) - 0.04 * (len(sizes) < 4)
        # Counts of a few photons have a long tail, which estimates keep as if it were detail.
        # So more noise is left in the input of later passes.
        noise_share -= float(np.interp(math.log(max(photons, 1)), _LOG_PHOTONS, (0.2, 0)))
        return [
            ClusterSettings(
                pixels, members, stride, candidates, share, 1 - (1 - share) * noise_share
            )
            for pixels, share in zip(
                sizes, np.linspace(first, last, len(sizes)).tolist(), strict=True
            )
        ]

    if is_volume:
        first = ClusterSettings(64, 32, 1, 512 if quality == "fast" else 1024, level=1)
        later = {
            "fast": [],
            "balanced": feedback_passes([64, 64], 0.7, 0.3, 48, 1, 1024),
            "best": feedback_passes([36, 48, 48, 64, 64, 64], 0.9, 0.15, 48, 0.75, 2048),
        }
        is_sparse = quality == "balanced" and relative_noise > _FAINT_NOISE
        return Schedule((DctSettings(64, 0.5 if is_sparse else 0.25),), (first, *later[quality]))

    large, small = round(by_noise(7, 8, 8, 9)) ** 2, by_noise(30, 33, 36, 45)
    sizes = [round(small * factor) for factor in (0.8, 0.9, 1, 1.05, 1.15, 1.3, 1.35)]
    members = 64 if relative_noise > 0.17 else 48
    if quality == "best":
        first = ClusterSettings(large, 32, 0.7, 1024)
        own, last = (sizes[:6:2], 0.35) if is_learned else (sizes, 0.12)
        later_passes = feedback_passes(own, 0.9, last, members, 0.75, 2048)
    elif quality == "fast":
        first = ClusterSettings(large, 32, 1, 384)
        later_passes = feedback_passes(sizes[4:5], 0.5, 0.5, 32, 1, 512)
    else:
        first = ClusterSettings(large, 32, 1, 1024)
        later_passes = feedback_passes(sizes[1::2], 0.75, 0.25, members, 1, 1536)
    return Schedule(
        (DctSettings(64, 0.375 if quality == "fast" else 0.25),), (first, *later_passes)
    )


def _for_correlated_noise(quality: str, is_volume: bool) -> Schedule:
    """Rely on large DCTs: clusters mistake grain for detail, and feedback makes that worse."""
    sides = (4, 8) if is_volume else (8, 16) if quality == "fast" else (8, 16, 32)
    # Large blocks overlap less, or they would take most of the time.
    shares = (0.25,) * 3 if quality == "best" else (0.25, 0.375, 0.5)
    dct_passes = tuple(
        DctSettings(side ** (2 + is_volume), share)
        for side, share in zip(sides, shares, strict=False)
    )
    if quality == "fast":
        settings = ClusterSettings(100, 32, 0.9, 512, level=1.15, guide_share=0.45)
    else:
        stride = (0.7 if quality == "balanced" else 0.35) + 0.25 * is_volume
        pixels = 125 if is_volume else 144
        settings = ClusterSettings(pixels, 64, stride, 1024, level=1.17, guide_share=0.32)
    return Schedule(dct_passes, (settings,))
