"""Filter a series in the few principal components of its pixels' time courses.

In a block of N pixels and T frames, Y (T, N) holds each frame minus its mean, scaled so that all
frames have the same noise. Where the scene stands still, Y has a low rank. With an orthonormal
basis U (k, T) of its time courses, the estimate is

    Uᵀ f(U Y),

where f is the patch filter, run on each row of U Y as an image. The rest is dropped. Such an image
has the noise of one frame but the signal of all, and the order of the frames does not matter.

The basis has two parts:

1. The eigenvectors of P Pᵀ / N for a pilot estimate P, if there is one. They hold little noise.
2. Those of R Rᵀ / N, where R is what Y holds beyond the first part, whose eigenvalues lie above
   (1 + √(T / N))². Noise alone stays below that, the edge of the Marchenko-Pastur law.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....simd.linalg import eigenvalues, eigh, gram, matmul, row_products
from ....simd.routines import contiguous
from ....type_aliases import Array, Floats
from ...stack import Stack
from ..chain import Frames, filter_stack
from ..schedules import Schedule
from .blocks import FEWEST_FOR_BLOCKS, Place, add_to, batches_of, blocks_for, blocks_over, cut
from .risk import Probe, Probed

#: A pilot's component is kept from this energy on, as a share of the noise's variance.
_LEAST_PILOT_ENERGY = 0.1
#: If more than this share of a block's components is stronger than the noise, the scene moves.
_HIGHEST_RANK = 0.3
#: In a still scene, no more than this share counts in a pilot: on average, and in any block.
_STILL_RANK, _STILL_RANK_AT_MOST = 0.15, 0.25
#: 1 would give 0.1 dB more, but lower the peaks of transients by 2 %.
_SHRINKAGE = 0.2


class _Projections(NamedTuple):
    """Some blocks: Y = (values - means) / scales, and its components U Y with their variances.

    The blocks are along the first axis of each array. U has rows of zeros where a block has fewer
    components than another.
    """

    places: Sequence[Place]
    means: Floats
    scales: Floats
    #: Y, and 1 over each pixel's variance in it.
    centred: Floats
    precision: Floats
    basis: Floats
    is_used: Array
    components: Floats
    variances: Floats

    def in_rows(self, used: Floats) -> Floats:
        """Return an array like ``components``, given an image for each one that is used."""
        out = np.zeros_like(self.components)
        out[self.is_used] = used.reshape(-1, out.shape[-1])
        return out


def low_rank_blocks(stacks: Sequence[Stack], estimates: Sequence[Floats]) -> list[Place]:
    """Return the blocks in which rough estimates have few enough components to gain from them."""
    frames, blocks = stacks[0].shape[0] * len(stacks), blocks_for(stacks)
    if frames < FEWEST_FOR_BLOCKS:
        return blocks if frames > 1 else []
    ranks = _ranks(stacks, estimates, blocks, 1)
    return list(itertools.compress(blocks, ranks <= _HIGHEST_RANK))


def has_few_components(stacks: Sequence[Stack], pilots: Sequence[Floats]) -> bool:
    """Return whether the pilots have as few components as a scene that stands still."""
    ranks = _ranks(stacks, pilots, blocks_for(stacks, overlap=0), _LEAST_PILOT_ENERGY)
    return bool(ranks.mean() <= _STILL_RANK and ranks.max() <= _STILL_RANK_AT_MOST)


def _ranks(
    stacks: Sequence[Stack], estimates: Sequence[Floats], places: Sequence[Place], least: float
) -> Array:
    """Return the share of each block's components that have ``least`` times the noise's energy."""
    pairs = zip(stacks, estimates, strict=True)
    scaled = _joined([x[0] / np.sqrt(stack.variances[0].mean(axis=0)) for stack, x in pairs])
    shares = []
    for batch in batches_of(scaled, places):
        rows = cut(scaled, batch)
        rows -= rows.mean(axis=2, keepdims=True)
        shares.append(np.mean(eigenvalues(gram(rows) / rows.shape[2]) > least, axis=1))
    return np.concatenate(shares)


def probe_components(
    probes: Sequence[Probe],
    places: Sequence[Place],
    schedule: Schedule,
    pilots: Sequence[Probed] = (),
) -> tuple[list[Probed], Floats]:
    """Run ``filter_components`` on the probes' plain and perturbed stacks."""
    plain, density = filter_components(
        [p.stack for p in probes], places, schedule, [x.values for x in pilots]
    )
    perturbed, _ = filter_components(
        [p.perturbed for p in probes], places, schedule, [x.perturbed for x in pilots]
    )
    return list(map(Probed, plain, perturbed)), density


def filter_components(
    stacks: Sequence[Stack],
    places: Sequence[Place],
    schedule: Schedule,
    pilots: Sequence[Floats] = (),
) -> tuple[list[Floats], Floats]:
    """Return each stack's estimate, and how many pixels were in effect averaged (Z, Y, X).

    The frames of all stacks are taken together, one colour plane at a time. Where ``places``
    leave gaps, the estimate fades into the pilot.
    """
    stack = stacks[0]
    size = tuple(along.stop - along.start for along in places[0])
    sines = [np.sin(np.pi * (np.arange(side) + 0.5) / side) for side in size]
    taper = reduce(np.multiply.outer, sines).astype(np.float32) ** 2
    coverage, present = np.zeros((2, 1, *stack.shape[1:]), np.float32)
    for total, own_places in ((coverage, blocks_over(stack.shape[1:], size)), (present, places)):
        add_to(total, own_places, np.broadcast_to(taper, (len(own_places), *size)))
    shares, gaps = 1 / coverage, 1 - present / coverage

    outs, passed = [np.empty_like(each.values) for each in stacks], np.zeros_like(coverage)
    for plane in range(max(map(len, outs))):
        members = [index for index, each in enumerate(outs) if plane < len(each)]
        # Components mix the stacks' noise; the most correlated stands for all.
        spectra = (stacks[index].spectra[plane] for index in members)
        spectrum = max(spectra, key=lambda each: each.power(size).max())
        # Correlated noise has fewer independent samples, which moves the edge up.
        samples = math.prod(size) / float(np.mean(spectrum.power(size) ** 2))
        values = _joined([stacks[index].values[plane] for index in members])
        variances = _joined([stacks[index].variances[plane] for index in members])
        pilot = _joined([pilots[index][plane] for index in members]) if pilots else None
        batches = [
            _project(batch, values, variances, pilot, samples)
            for batch in batches_of(values, places)
        ]
        # The components of all blocks are filtered in one go, as the frames of one stack.
        images, variances = (
            np.concatenate(each).reshape(1, -1, *size)
            for each in zip(
                *((x.components[x.is_used], x.variances[x.is_used]) for x in batches), strict=True
            )
        )
        together = replace(stack, values=images, variances=variances, spectra=[spectrum])
        filtered, densities = images, images[0]
        if images.size:
            filtered, densities = filter_stack(together, schedule, Frames.SEPARATE)
        out, first = np.zeros_like(values) if pilot is None else pilot * gaps, 0
        for blocks in batches:
            rows = slice(first, first := first + blocks.is_used.sum())
            own, weights = blocks.in_rows(filtered[0, rows]), cut(shares, blocks.places)
            weights *= taper.ravel()
            basis = _refined_basis(blocks, own, bool(pilots))
            clean = matmul(basis.swapaxes(1, 2) * blocks.scales, own)
            clean += blocks.means
            clean *= weights
            add_to(out, blocks.places, clean)
            if plane == 0:
                # The components and the mean each pass on the noise of one frame in all.
                noise = blocks.in_rows(1 / densities[rows]).sum(axis=1, keepdims=True)
                add_to(passed, blocks.places, weights * (noise + 1 / taper.size) / len(out))
        for index, own in zip(members, np.split(out, len(members)), strict=True):
            outs[index][plane] = own
    return outs, 1 / np.maximum(passed[0], 1 / (taper.size * len(stacks) * stack.shape[0]))


def _joined(parts: Sequence[Floats]) -> Floats:
    return contiguous(np.concatenate(parts) if len(parts) > 1 else parts[0])


def _project(
    places: Sequence[Place], values: Floats, variances: Floats, pilot: Floats | None, samples: float
) -> _Projections:
    centred, variances = cut(values, places), cut(variances, places)
    count, frames, pixels = centred.shape
    # The noise is made even by a factor for each pixel and one for each frame.
    precision = 1 / variances.mean(axis=1, keepdims=True)
    scales = np.sqrt(row_products(variances, precision) / pixels).astype(np.float32)
    evening = np.sqrt(precision / pixels)

    means = centred.mean(axis=2, keepdims=True)
    centred -= means
    centred /= scales
    basis, rest = np.empty((count, 0, frames), np.float32), centred * evening
    if pilot is not None:
        pilot = cut(pilot, places)
        pilot -= pilot.mean(axis=2, keepdims=True)
        pilot *= evening
        basis = _strongest(gram(pilot) / (scales * scales.swapaxes(1, 2)), _LEAST_PILOT_ENERGY)
        rest -= matmul(basis.swapaxes(1, 2), matmul(basis, rest))
    free = frames - basis.any(axis=2).sum(axis=1, keepdims=True)
    basis = np.concatenate([basis, _strongest(gram(rest), (1 + np.sqrt(free / samples)) ** 2)], 1)
    component_variances = matmul((basis / scales.swapaxes(1, 2)) ** 2, variances)
    parts = (np.asarray(basis.any(axis=2)), matmul(basis, centred), component_variances)
    return _Projections(places, means, scales, centred, precision, basis, *parts)


def _strongest(grams: Array, least: Array | float) -> Floats:
    """Return the eigenvectors whose eigenvalues exceed ``least``, filled up with rows of zeros."""
    energies, vectors = eigh(grams)
    is_strong = energies > least
    return np.asarray((vectors * is_strong[..., None])[:, is_strong.any(axis=0)], np.float32)


def _refined_basis(blocks: _Projections, filtered: Floats, has_pilot: bool) -> Floats:
    """Fit the basis again, to the filtered components d.

    A weak component's eigenvector holds the noise of the whole block, and would leave ghosts in
    other frames. D = d³ / (d² + v) counts only the pixels where the component stands out of its
    noise variance v. With M = D Yᵀ, row j of U moves by the part of Mⱼ outside the span of U, over
    Mⱼ · Uⱼ.

    A pilot's basis holds little noise, but has softened sudden changes. So there a frame's move is
    shrunk with the share of its energy that noise explains, as by James and Stein.
    """
    squares, basis = filtered * filtered, blocks.basis
    clear = filtered * squares / (squares + blocks.variances + ~blocks.is_used[..., None])
    products = row_products(clear * blocks.precision, blocks.centred)
    inside = np.einsum("bjt,bkt->bjk", products, basis)
    outside = products - np.einsum("bjk,bkt->bjt", inside, basis)
    energies = np.maximum(inside.diagonal(0, 1, 2), 0)[..., None] + basis.shape[2]
    if has_pilot:
        ranks = np.maximum(blocks.is_used.sum(axis=1), 1)[:, None, None]
        moves = (outside**2 / energies).sum(axis=1, keepdims=True) / ranks
        outside *= np.maximum(1 - _SHRINKAGE / (moves + 1e-9), 0)
    return np.asarray(basis + outside / energies, np.float32)
