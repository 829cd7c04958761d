"""The two kinds of pass over a block: DCT thresholding, and clustering.

Both return the *change* to a plane, as the weighted mean of the changes to all patches that
hold a pixel. Sizes and strides are along Z, Y and X, or along T, Z, Y and X for a series.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Self

import numpy as np

from ...arrays.block import Block
from ...arrays.dct import dct_basis
from ...arrays.geometry import window
from ...noise.noise_psd import NoisePSD
from ...simd.vector import HALF
from ...type_aliases import Extent, Floats, Indices
from . import grid
from .dct import threshold_blocks
from .matching import RUNS_AT_ONCE, match
from .ridge import estimate_clusters
from .schedules import ClusterSettings
from .shapes import strides

#: In standard deviations: a smaller DCT coefficient is noise.
THRESHOLD = 2.7
#: However thick the slices, the nearest ones stay within the search.
LONGEST_STEP = 6.0
# A little of all noise is taken to be white, which keeps its covariance invertible.
_CORRELATED_SHARE = 0.95
_TINY = np.float32(1e-30)


@dataclass(frozen=True)
class DctPass:
    """Hard thresholding of the DCT of overlapping patches, in a frame of the shape ``frame``."""

    frame: Extent
    patch: Extent
    stride: Extent

    @property
    def halo(self) -> Extent:
        return tuple(side - 1 for side in self.patch)

    def run(self, block: Block, plane: Floats, variances: Floats, spectrum: Floats) -> Floats:
        """Return the change to ``plane``; ``spectrum`` is the noise's power by frequency."""
        stride, no_margin = (*self.stride[:-1], 1), (0,) * len(self.patch)
        *rows, x = grid.corners(block, self.frame, self.patch, stride, 0, no_margin)
        windows = grid.tapers(self.patch)
        # The kernel transforms three axes. Of four, the patch is flat along T or along Z.
        axes = [0, 1, 2] if len(self.patch) == 3 else [int(self.patch[0] == 1), 2, 3]
        bases = tuple(dct_basis(self.patch[axis]) for axis in axes)
        pairs = [(basis, windows[axis]) for basis, axis in zip(bases, axes, strict=True)]
        # Along x the inverse is summed frequency by frequency, so its rows are frequencies.
        inverses = (*((b * w).T.copy() for b, w in pairs[:2]), bases[2] * windows[-1])
        means = grid.patch_sums(block, variances, self.patch) / np.float32(np.prod(self.patch))
        sums, weights = block.blank(2)
        strips = grid.positions(block, [*rows, x[:1]])
        transform = (block.steps[axes], bases, inverses, spectrum)
        threshold_blocks(plane, strips, len(x), *transform, means, THRESHOLD, sums, weights)
        return np.asarray(sums / np.maximum(grid.spread(block, weights, windows), _TINY))


@dataclass(frozen=True)
class ClusterPass:
    """Block matching on a guide, then the NL-Ridge estimate of each cluster."""

    frame: Extent
    patch: Extent
    stride: Extent
    #: Patches in a cluster, and about how many are compared to find them.
    members: int
    candidates: int
    #: How far a step along each axis counts, when choosing the candidates. With an
    #: infinite one, patches are not searched along that axis.
    distances: tuple[float, ...]
    #: Patches are compared on one pixel in this many.
    sparsity: int = 1
    #: Shifts the grid, so that passes do not share their references.
    phase: int = 0
    #: Further candidates, in the frames that are 1, 2, ... before and after the reference's.
    in_other_frames: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        settings: ClusterSettings,
        index: int,
        frame: Extent,
        patch: Extent,
        distances: tuple[float, ...],
    ) -> Self:
        """Return a schedule's ``index``-th clustering pass."""
        stride, phase = strides(patch, settings.stride), 2 * index + index // 2
        sizes = (settings.members, settings.candidates)
        return cls(frame, patch, stride, *sizes, distances, settings.sparsity, phase)

    @cached_property
    def runs(self) -> Indices:
        """The search window, as shifts to runs of ``HALF`` candidates along X."""
        runs = [_runs(self._search_limit, self.distances, self.candidates)]
        for apart, candidates in enumerate(self.in_other_frames, 1):
            near = _runs(self._search_limit, self.distances, candidates)
            runs += [near + np.array([shift, 0, 0, 0]) for shift in (-apart, apart)]
        return np.concatenate(runs)

    @property
    def _search_limit(self) -> Extent:
        axes = zip(self.frame, self.patch, self.distances, strict=True)
        return tuple(min(n - side, 40) if step < np.inf else 0 for n, side, step in axes)

    @cached_property
    def search(self) -> Extent:
        """The search window's radius along each axis."""
        ends = np.concatenate([self.runs, self.runs])
        ends[: len(self.runs), -1] += HALF - 1
        return tuple(np.abs(ends).max(axis=0).tolist())

    @property
    def halo(self) -> Extent:
        """A pixel's patch may be a match of a reference whose other matches lie further still."""
        return tuple(2 * far + side - 1 for far, side in zip(self.search, self.patch, strict=True))

    @cached_property
    def _pixels(self) -> Indices:
        return np.indices(self.patch).reshape(len(self.patch), -1).T

    def clusters(self, block: Block, guide: Floats) -> Indices:
        """Return the corners (clusters, members) of all clusters that overlap the core.

        A cluster with fewer members is filled up with -1.
        """
        members = self._match(block, guide)[1]
        return np.asarray(members[grid.overlapping_core(block, self.patch)[members].any(axis=1)])

    def cluster_around(self, block: Block, guide: Floats) -> tuple[Indices, int]:
        """Return the cluster nearest to a core of one pixel, and how many patches hold the pixel.

        The cluster's reference comes first.
        """
        references, members = self._match(block, guide)
        apart = abs(
            block.places(references)
            + (np.array(self.patch) - 1) / 2
            - block.places(np.array([block.centre]))
        )
        nearest = int((apart / self.patch).max(axis=1).argmin())
        others = np.setdiff1d(members[nearest], [-1, references[nearest]])
        holding = int(grid.overlapping_core(block, self.patch)[members].sum())
        return np.append(references[nearest], others), holding

    def _match(self, block: Block, guide: Floats) -> tuple[Indices, Indices]:
        along = grid.corners(block, self.frame, self.patch, self.stride, self.phase, self.search)
        references = grid.positions(block, along)
        stagger = (1, 3, 2 if self.sparsity > 3 else 1, 1)[-len(self.patch) :]
        is_probe = self._pixels @ stagger % self.sparsity == 0
        is_probe[[0, -1]] = True  # both corners, to find out whether a patch fits the frame
        members = np.empty((len(references), self.members), np.int64)
        probes = block.offsets(self._pixels[is_probe])
        match(block.with_nan_outside(guide), references, block.offsets(self.runs), probes, members)
        return references, members

    def run(
        self,
        block: Block,
        clusters: Indices,
        plane: Floats,
        guide: Floats,
        variances: Floats,
        correlation: Floats,
    ) -> tuple[Floats, Floats]:
        """Return the change to ``plane``, and the weight that each pixel received."""
        windows = grid.tapers(self.patch)
        firsts = np.flatnonzero(self._pixels[:, -1] % HALF == 0)
        offsets = np.append(block.offsets(self._pixels[firsts]), 0)
        segments = np.column_stack([offsets, np.append(firsts, len(self._pixels))])
        along_x = np.pad(windows[-1], (0, -self.patch[-1] % HALF))
        taper = reduce(np.multiply.outer, [*windows[:-1], along_x]).ravel()
        noise = (grid.patch_sums(block, variances, self.patch), correlation)
        sums, weights = block.blank(2)
        estimate_clusters(plane, guide, clusters, segments, taper, *noise, sums, weights)
        weights = grid.spread(block, weights, windows)
        return sums / np.maximum(weights, _TINY), weights

    def density(self, block: Block, clusters: Indices, weights: Floats) -> Floats:
        """Return how many pixels were in effect averaged, given the ``weights`` from ``run``.

        A patch's weight, 1 / ‖Θᵢ‖², is the number of equal terms whose mean has as little noise.
        This is its mean over the patches that hold a pixel. Their sum would mostly show how often
        a patch happened to be matched.
        """
        counts = np.bincount(clusters[clusters >= 0], minlength=len(weights)).astype(np.float32)
        counts = grid.spread(block, counts, grid.tapers(self.patch))
        return np.asarray(np.maximum(weights / np.maximum(counts, _TINY), 1))


def correlation_table(block: Block, spectrum: NoisePSD, radii: Extent) -> Floats:
    """Return the noise's correlation by distance in the flat block; empty if it is white.

    Frames never share their noise, so only the last three of ``radii`` count.
    """
    if spectrum.is_white:
        return np.empty(0, np.float32)
    by_distance = spectrum.correlation(radii[-3:])
    shifts = window(tuple(side - 1 for side in by_distance.shape))
    distances = abs(shifts @ block.steps[-3:])
    table = np.zeros(distances.max() + 2, np.float32)
    table[distances] = _CORRELATED_SHARE * by_distance[*abs(shifts).T]
    return table


@lru_cache(maxsize=128)
def _runs(limit: Extent, distances: tuple[float, ...], candidates: int) -> Indices:
    """Return the runs nearest to the reference that hold about ``candidates`` patches."""
    *outer, rows, columns = limit
    runs = window((*(min(each, 12) for each in outer), rows, max(columns // HALF + 1, 2)))
    runs = runs * (*[1] * len(outer), 1, HALF)
    # In a plane, rows are staggered like bricks, which gives a rounder window.
    runs[:, -1] -= HALF // 2 * ((runs[:, -2] % 2 == 0) | any(outer))
    centres = runs.astype(np.float64)
    centres[:, -1] += (HALF - 1) / 2
    centres *= np.nan_to_num(distances, posinf=0)
    centres[(runs[:, :-1] == 0).all(axis=1) & (runs[:, -1] == -HALF // 2)] = 0
    nearest = np.argsort((centres**2).sum(axis=1), kind="stable")
    return np.asarray(
        runs[nearest[: min(candidates // HALF, len(runs)) // RUNS_AT_ONCE * RUNS_AT_ONCE]]
    )
