"""Turn layers into an ``ImageFile``: the pixels, where they lie, and what their file said."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from napari.layers import Image

from ...arrays.checks import image_array, is_lazy
from ...errors import InvalidValueError
from ...image import ImageFile, by_axis, spacing_for
from ...io.acquisition import IS_STAGE_ORIGIN, PLANES
from ...io.sidecars import sidecar_paths
from ...io.units import length_ratio, length_unit, to_seconds
from ...io.writing import with_metadata
from ...type_aliases import Array
from ..layers.as_image import axes_of
from ..layers.headers import FILE, pixels_of
from ..layers.placement import IS_PLACED, is_turned, to_file, to_world

#: The metadata key of a layer's index along its file's C axis.
CHANNEL = "cluster_denoise_channel"
#: The key in ``ImageFile.metadata`` that is true if a flip or rotation of the layer is not in it.
IS_TURN_LOST = "is_turn_lost"
#: What ImageJ says of each channel in turn.
_BY_CHANNEL = ("LUTs", "Ranges", "Labels", "mode")


def image_file_of(layers: Sequence[Image], open_layers: Iterable[Image]) -> ImageFile:
    """Return one layer, or several as the channels of one image. Its notes are for the user.

    A layer without a file of its own may take its geometry from a scan among ``open_layers``.
    """
    scans = [
        source
        for other in open_layers
        if (source := other.metadata.get(FILE)) is not None
        and source.affine is not None
        and source.metadata.get(IS_PLACED)
    ]
    images = [_layer_as_file(layer, scans) for layer in layers]
    image = images[0]
    if len(images) > 1:
        if "C" in image.axes or not all(_lies_on(other, image) for other in images):
            raise InvalidValueError(
                "layers saved as channels need the same shape, scale and place; "
                "save them one by one"
            )
        data = np.stack([channel.data for channel in images])
        image = replace(image, data=data, axes="C" + image.axes, channel_names=(), channel_info=())
    source = layers[0].metadata.get(FILE)
    numbers = [layer.metadata.get(CHANNEL, -1) for layer in layers]
    are_channels = min(numbers) >= 0 and len(set(numbers)) == len(numbers)
    if source is None or not are_channels or any(other.path != source.path for other in images):
        return image
    metadata = dict(image.metadata)
    if planes := metadata.get(PLANES):
        metadata[PLANES] = planes.of_channels(numbers)
    names, infos = source.channel_names, source.channel_info
    return replace(
        image,
        channel_names=tuple(names[n] for n in numbers) if max(numbers) < len(names) else (),
        channel_info=tuple(infos[n] for n in numbers) if max(numbers) < len(infos) else (),
        metadata=metadata,
    )


def _lies_on(first: ImageFile, second: ImageFile) -> bool:
    grids = [(one.data.shape, one.axes, one.spacing, one.origin) for one in (first, second)]
    affines = [np.eye(4) if one.affine is None else one.affine for one in (first, second)]
    return grids[0] == grids[1] and np.allclose(affines[0], affines[1], atol=1e-4)


def _layer_as_file(layer: Image, scans: list[ImageFile]) -> ImageFile:
    image = _as_shown(layer)
    if (source := layer.metadata.get(FILE)) is not None:
        return _like_source(image, source, to_file(layer, image.axes, source))
    affine = np.asarray(layer.metadata.get("affine", ()))  # napari-nifti keeps the geometry here
    if affine.shape == (4, 4):
        return replace(image, affine=affine)
    if affines := _affines_by_scans(layer, image, scans):
        if not np.allclose(affines, affines[0], atol=1e-3):
            raise InvalidValueError(
                f"{layer.name} has the scale of several open scans, which lie differently in the "
                "patient; remove those that it was not made from, and save it again"
            )
        return replace(image, affine=affines[0], unit=image.unit or "mm")
    return _with_turn_lost(image) if is_turned(to_world(layer, image.axes)) else image


def _as_shown(layer: Image) -> ImageFile:
    """Return a layer with only what it says of itself."""
    data, axes = pixels_of(layer), axes_of(layer)
    data = image_array(data) if is_lazy(data) or hasattr(data, "chunks") else np.asarray(data)
    matrix, units = to_world(layer, axes), dict(zip(axes, layer.units, strict=False))
    steps = dict(zip(axes, np.abs(layer.scale).tolist(), strict=False))
    for letter, length in zip("XYZ", np.linalg.norm(matrix[:3, :3], axis=0), strict=True):
        if letter in axes and not np.isclose(length, steps[letter]):  # the layer's affine stretches
            steps[letter] = float(length)
    unit = length_unit(units["X"]) if "X" in units else None
    ratios = {a: length_ratio(length_unit(units[a]), unit) for a in axes if a in "ZYX"}
    is_scaled = not unit and set(steps.values()) != {1}
    sizes = {
        a: steps[a] * ratio for a, ratio in ratios.items() if length_unit(units[a]) or is_scaled
    }
    starts = tuple(float(matrix["XYZ".index(a), 3]) * ratio for a, ratio in ratios.items())
    is_timed = "T" in units and "[time]" in units["T"].dimensionality
    return ImageFile(
        data,
        axes,
        spacing_for(axes, sizes),
        unit,
        starts if any(starts) else None,
        time_step=to_seconds(steps["T"], units["T"]) if is_timed else None,
    )


def _like_source(image: ImageFile, source: ImageFile, to_source: Array | None) -> ImageFile:
    """Return a layer's image with the metadata of its file, into which ``to_source`` maps it."""
    is_whole = _lengths(image, "ZYX") == _lengths(source, "ZYX")
    # What is shown follows the layers, whose channels and their order may not be the file's.
    metadata = {key: value for key, value in source.metadata.items() if key != "omero"}
    if "imagej" in metadata and "C" in source.axes and "C" not in image.axes:
        fields = metadata["imagej"].items()
        metadata["imagej"] = {key: value for key, value in fields if key not in _BY_CHANNEL}
    like = with_metadata(image.data, replace(source, metadata=metadata, notes=()), image.axes)
    like = replace(like, time_step=image.time_step or source.time_step)
    if image.spacing:
        like = replace(like, spacing=image.spacing, unit=image.unit or source.unit)
    to_unit = length_ratio(source.unit, like.unit)
    if to_source is None and not is_whole:
        note = "Its position in the source is unknown, since another plugin has placed the layer."
        like = replace(like, affine=None, origin=image.origin, notes=(note,))
        return _with_sidecars(like, source, False)
    if to_source is None:
        sizes, own = by_axis(source, source.spacing), by_axis(like, like.spacing)
        stretch = [own.get(a, 1) / sizes[a] / to_unit if a in sizes else 1 for a in "XYZ"]
        to_source = np.diag([*stretch, 1])
    turns = is_turned(to_source)
    if is_whole and not turns:
        to_source[:3, 3] = 0  # it is no crop, so it was only moved aside to be seen
    if source.affine is not None:
        affine = np.diag([*[to_unit] * 3, 1]) @ source.affine @ to_source
        is_same = np.allclose(affine, source.affine, rtol=0, atol=1e-6)
        notes = ("It is saved mirrored or turned, as the viewer shows it.",) * turns
        like = replace(like, affine=source.affine if is_same else affine, notes=notes)
    else:
        like = replace(like, origin=_origin_in(like, source, to_source, to_unit))
        like = _with_turn_lost(like) if turns else like
    return _with_sidecars(like, source, turns and source.affine is not None)


def _lengths(image: ImageFile, letters: str) -> list[int]:
    lengths = dict(zip(image.axes, image.data.shape, strict=True))
    return [lengths.get(letter, 1) for letter in letters]


def _origin_in(
    image: ImageFile, source: ImageFile, to_source: Array, to_unit: float
) -> tuple[float, ...] | None:
    """Return the position of the image's first pixel. The stage stood where it stood, though."""
    sizes, origin = by_axis(source, source.spacing), by_axis(source, source.origin)
    is_stage = source.origin and source.metadata.get(IS_STAGE_ORIGIN)
    shifts = dict(zip("XYZ", [0] * 3 if is_stage else to_source[:3, 3].tolist(), strict=True))
    starts = tuple(
        (origin.get(letter, 0.0) + shifts[letter] * sizes.get(letter, 1)) * to_unit
        for letter in image.axes
        if letter in "ZYX"
    )
    return starts if any(starts) else None


def _with_turn_lost(image: ImageFile) -> ImageFile:
    note = "It is saved in the order of its array; the viewer shows it mirrored or turned."
    return replace(
        image, notes=(*image.notes, note), metadata=image.metadata | {IS_TURN_LOST: True}
    )


def _with_sidecars(image: ImageFile, source: ImageFile, turns: bool) -> ImageFile:
    """Return the image carrying those of the source's sidecars that are still true of it."""
    paths = sidecar_paths(source.path) if source.path else []
    sidecars = {
        path.suffix: path.read_bytes() for path in paths if path.is_file()
    } | source.sidecars
    frames = [
        [
            n
            for n, letter in zip(one.data.shape, one.axes, strict=True)
            if letter not in "CZYXS" and n > 1
        ]
        for one in (image, source)
    ]
    has_frames = frames[0] == frames[1]
    is_true = {
        ".bval": has_frames,
        ".bvec": has_frames and not turns,
        # It may list each slice's time, and name the axis of phase encoding.
        ".json": has_frames and not turns and _lengths(image, "Z") == _lengths(source, "Z"),
    }
    kept = {suffix: content for suffix, content in sidecars.items() if is_true.get(suffix, True)}
    lost = " and ".join(suffix for suffix in sidecars if suffix not in kept)
    notes = (f"The source's {lost} would not be true of it, and is left out.",) * bool(lost)
    return replace(image, sidecars=kept, notes=(*image.notes, *notes))


def _affines_by_scans(layer: Image, image: ImageFile, scans: list[ImageFile]) -> list[Array]:
    """Return the layer's affine by each scan that it has the scale of, or by those it lies in."""
    world, inside, elsewhere = to_world(layer, image.axes), [], []
    if np.array_equal(world, np.eye(4)):  # any array has that placement
        return []
    for scan in scans:
        to_scan, affine = np.asarray(to_file(layer, image.axes, scan)), np.asarray(scan.affine)
        is_whole = _lengths(image, "XYZ") == _lengths(scan, "XYZ")
        steps, start = np.diag(to_scan)[:3], to_scan[:3, 3]
        end = start + steps * (np.array(_lengths(image, "XYZ")) - 1)
        lies_inside = (
            min(*start, *end) > -1 and (np.maximum(start, end) < _lengths(scan, "XYZ")).all()
        )
        if lies_inside and (image.unit == scan.unit or np.allclose(np.abs(steps), 1)):
            inside.append(affine @ to_scan)
        elif np.allclose(to_scan[:3, :3], np.eye(3)):
            elsewhere.append(affine if is_whole else affine @ to_scan)
    return inside or elsewhere
