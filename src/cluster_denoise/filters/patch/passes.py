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
from ...simd.vector import HALF, LANES, QUARTER
from ...type_aliases import Array, Extent, Floats, Indices
from . import grid
from .dct import threshold_blocks
from .matching import match
from .ridge import estimate_clusters
from .schedules import USUAL_EFFORT, ClusterSettings, Effort
from .shapes import in_fewer_vectors, strides

#: In standard deviations: a smaller DCT coefficient is noise.
THRESHOLD = 2.7
#: However thick the slices, the nearest ones stay within the search.
LONGEST_STEP = 6.0
# A little of all noise is taken to be white, which keeps its covariance invertible.
_CORRELATED_SHARE = 0.95
_TINY = np.float32(1e-30)


@dataclass(frozen=True)
class DctPass:
    """Hard thresholding of the DCT of overlapping patches."""

    patch: Extent
    stride: Extent

    @property
    def halo(self) -> Extent:
        return tuple(side - 1 for side in self.patch)

    def run(self, block: Block, plane: Floats, variances: Floats, spectrum: Floats) -> Floats:
        """Return the change to ``plane``; ``spectrum`` is the noise's power by frequency."""
        stride, no_margin = (*self.stride[:-1], 1), (0,) * len(self.patch)
        *rows, x = grid.corners(block, self.patch, stride, 0, no_margin)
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
    effort: Effort = USUAL_EFFORT

    @classmethod
    def of(
        cls,
        settings: ClusterSettings,
        index: int,
        frame: Extent,
        patch: Extent,
        distances: tuple[float, ...],
        is_white: bool,
    ) -> Self:
        """Return a schedule's ``index``-th clustering pass."""
        patch = in_fewer_vectors(patch, frame) if is_white else patch
        stride, phase = strides(patch, settings.stride), 2 * index + index // 2
        sizes = (settings.members, settings.candidates)
        return cls(
            frame, patch, stride, *sizes, distances, settings.sparsity, phase, (), settings.effort
        )

    @cached_property
    def runs(self) -> Indices:
        """The search window, as shifts to runs of ``LANES`` candidates along X."""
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
        ends[: len(self.runs), -1] += LANES - 1
        return tuple(np.abs(ends).max(axis=0).tolist())

    @property
    def halo(self) -> Extent:
        """A pixel's patch may be a match of a reference whose other matches lie further still."""
        return tuple(2 * far + side - 1 for far, side in zip(self.search, self.patch, strict=True))

    def border_pad(self, is_white: bool) -> Extent:
        """Correlation is looked up by flat distance, which is ambiguous unless rows are long."""
        return (0,) * len(self.patch) if is_white else self.search

    @cached_property
    def _pixels(self) -> Indices:
        return np.indices(self.patch).reshape(len(self.patch), -1).T

    def clusters(self, block: Block, guide: Floats) -> Indices:
        """Return the corners (clusters, members) of all clusters that overlap the core.

        A cluster with fewer members is filled up with -1.
        """
        return self._match(block, guide, grid.overlapping_core(block, self.patch))[1]

    def cluster_around(self, block: Block, guide: Floats) -> tuple[Indices, int]:
        """Return the cluster nearest to a core of one pixel, and how many patches hold the pixel.

        The cluster's reference comes first.
        """
        references, members = self._match(block, guide, ~block.blank(dtype=np.bool_))
        apart = abs(
            block.places(references)
            + (np.array(self.patch) - 1) / 2
            - block.places(np.array([block.centre]))
        )
        nearest = int((apart / self.patch).max(axis=1).argmin())
        others = np.setdiff1d(members[nearest], [-1, references[nearest]])
        holding = int(grid.overlapping_core(block, self.patch)[members].sum())
        return np.append(references[nearest], others), holding

    @cached_property
    def _probes(self) -> Indices:
        """The pixels of a patch on which it is compared."""
        stagger = (1, 3, 2 if self.sparsity > 3 else 1, 1)[-len(self.patch) :]
        is_probe = self._pixels @ stagger % self.sparsity == 0
        is_probe[[0, -1]] = True
        return np.asarray(self._pixels[is_probe])

    def _match(self, block: Block, guide: Floats, is_wanted: Array) -> tuple[Indices, Indices]:
        """Return all references, and the clusters with a corner that ``is_wanted``."""
        along = grid.corners(block, self.patch, self.stride, self.phase, self.search)
        references, inside = grid.positions(block, along), block.in_bounds
        axes = np.meshgrid(*map(np.subtract, along, inside.start), indexing="ij", copy=False)
        places = np.stack(axes, axis=-1).reshape(len(references), -1)
        last = np.subtract(inside.shape, self.patch)
        image = np.concatenate([np.zeros(LANES, np.float32), guide])
        window = (block.offsets(self.runs), self.runs, block.offsets(self._probes))
        members = np.empty((len(references), self.members), np.int64)
        count = match(image, references, places, last, *window, is_wanted, members)
        return references, members[:count]

    @cached_property
    def _segments(self) -> tuple[Indices, Floats]:
        """The shifts to a patch's segments and its taper, filled up to whole vectors."""
        lanes = QUARTER if self.patch[-1] <= QUARTER else HALF
        *outer, along_x = grid.tapers(self.patch)
        taper = reduce(np.multiply.outer, [*outer, _filled_up(along_x, lanes)]).ravel()
        firsts = np.flatnonzero(self._pixels[:, -1] % lanes == 0)
        return self._pixels[_filled_up(firsts, LANES // lanes)], _filled_up(taper, LANES)

    def run(
        self,
        block: Block,
        clusters: Indices,
        plane: Floats,
        guide: Floats,
        variances: Floats,
        correlation: Floats,
        wants_density: bool = False,
    ) -> tuple[Floats, Floats]:
        """Return the change to ``plane``, and the map ``density`` or else an empty array.

        That map says how many pixels were in effect averaged: the mean of that number over the
        patches that hold a pixel. Their sum would mostly show how often a patch was matched.
        """
        shifts, taper = self._segments
        patches = (clusters, block.offsets(shifts), taper)
        noise = (grid.patch_sums(block, variances, self.patch), correlation)
        sums, weights = block.blank(2)
        density = block.blank() if wants_density else np.empty(0, np.float32)
        outputs = (sums, weights, density)
        rank, negligible, hopeless = self.effort
        estimate_clusters(plane, guide, *patches, *noise, rank, negligible, hopeless, *outputs)
        sums /= self._spread(block, weights)
        if wants_density:
            counts = np.bincount(clusters[clusters >= 0], minlength=len(sums)).astype(np.float32)
            density = np.maximum(self._spread(block, density) / self._spread(block, counts), 1)
        return sums, density

    def _spread(self, block: Block, at_corners: Floats) -> Floats:
        spread = grid.spread(block, at_corners, grid.tapers(self.patch))
        return np.asarray(np.maximum(spread, _TINY, out=spread))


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


def _filled_up(values: Array, multiple: int) -> Array:
    return np.concatenate([values, np.zeros(-len(values) % multiple, values.dtype)])


@lru_cache(maxsize=128)
def _runs(limit: Extent, distances: tuple[float, ...], candidates: int) -> Indices:
    """Return the runs nearest to the reference that hold about ``candidates`` patches."""
    *outer, rows, columns = limit
    runs = window((*(min(each, 12) for each in outer), rows, max(columns // LANES + 1, 2)))
    runs = runs * (*[1] * len(outer), 1, LANES)
    # In a plane, rows are staggered like bricks, which gives a rounder window.
    runs[:, -1] -= LANES // 2 * ((runs[:, -2] % 2 == 0) | any(outer))
    centres = runs.astype(np.float64)
    centres[:, -1] += (LANES - 1) / 2
    centres *= np.nan_to_num(distances, posinf=0)
    centres[(runs[:, :-1] == 0).all(axis=1) & (runs[:, -1] == -LANES // 2)] = 0
    nearest = np.argsort((centres**2).sum(axis=1), kind="stable")
    return np.asarray(runs[nearest[: candidates // LANES]])
