"""Decode a file's pixels, and turn them into the values that the standard defines."""

from pathlib import Path
from typing import Any

import numpy as np

from ....type_aliases import Array
from ...errors import damaged, decoding
from .attributes import attribute, functional_group, number, read_dataset

_LOSSY_JPEG = "1.2.840.10008.1.2.4.51"
#: The functions of imagecodecs for the transfer syntaxes for which pydicom would need a further
#: package, under the GPL for some.
_DECODERS = {
    _LOSSY_JPEG: "jpeg_decode",  # up to 12 bits
    "1.2.840.10008.1.2.4.57": "jpeg_decode",  # lossless JPEG
    "1.2.840.10008.1.2.4.70": "jpeg_decode",  # lossless JPEG, first-order prediction
    "1.2.840.10008.1.2.4.80": "jpegls_decode",  # lossless JPEG-LS
    "1.2.840.10008.1.2.4.81": "jpegls_decode",  # near-lossless JPEG-LS
}
_RESCALING = "PixelValueTransformationSequence"


def read_pixels(path: Path) -> Array:
    """Return (frames, rows, columns[, samples]): in RGB, or with the rescaling applied."""
    from pydicom.pixels import apply_color_lut

    part = f"the pixels of {path.name}"
    with decoding(part):
        dataset = read_dataset(path)
    count = int(number(dataset, "NumberOfFrames", 1))
    if (syntax := str(attribute(dataset.file_meta, "TransferSyntaxUID"))) in _DECODERS:
        data = _decode(dataset, count, syntax, part)
    else:
        with decoding(part):
            data = dataset.pixel_array[None] if count == 1 else dataset.pixel_array
    announced = (count, int(number(dataset, "Rows")), int(number(dataset, "Columns")))
    if data.shape[:3] != announced:
        raise damaged(f"{path.name} announces the shape {announced}, and holds {data.shape}")
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    if attribute(dataset, "PhotometricInterpretation") == "PALETTE COLOR":
        with decoding(part):
            return np.asarray(apply_color_lut(data, dataset))
    holders = [functional_group(dataset, frame, _RESCALING) for frame in range(count)]
    if not any(map(_is_rescaled, holders)):
        return data
    return np.stack([_rescale(*pair, part) for pair in zip(data, holders, strict=True)])


def padding_value(dataset: Any) -> float | None:
    """Return Pixel Padding Value, rescaled as the pixels are."""
    value = attribute(dataset, "PixelPaddingValue")
    if not isinstance(value, int):
        return None
    if attribute(dataset, "PixelRepresentation") and value >= 1 << 15:  # written as unsigned
        value -= 1 << 16
    holder = functional_group(dataset, 0, _RESCALING)
    if not _is_rescaled(holder):
        return float(value)
    return float(_rescale(np.array([value]), holder, "PixelPaddingValue")[0])


def _decode(dataset: Any, count: int, syntax: str, part: str) -> Array:
    """Do with imagecodecs what ``pixel_array`` does: decode, extend the sign, and make RGB."""
    import imagecodecs
    from pydicom.encaps import generate_frames

    is_ybr = str(attribute(dataset, "PhotometricInterpretation")).startswith("YBR_FULL")
    is_ybr = is_ybr and syntax != _LOSSY_JPEG  # libjpeg has converted that
    name = _DECODERS[syntax]
    if is_ybr and name == "jpeg_decode":  # libjpeg would insist on converting lossless colours
        name = "ljpeg_decode"
    with decoding(part):
        decode = getattr(imagecodecs, name)
        encoded = generate_frames(dataset.PixelData, number_of_frames=count)
        data = np.stack(list(map(decode, encoded)))
        is_signed, bits = dataset.PixelRepresentation, int(dataset.BitsStored)
    if data.ndim == 4 and data.shape[1:] == (3, dataset.Rows, dataset.Columns) != (3, 3, 3):
        data = np.moveaxis(data, 1, -1)  # JPEG-LS that was coded plane by plane
    if is_signed:  # the sign is the highest stored bit
        unused = max(8 * data.itemsize - bits, 0)
        data = (data << unused).view(f"i{data.itemsize}") >> unused
    return _ybr_to_rgb(data, bits) if is_ybr and data.shape[3:] == (3,) else data


def _ybr_to_rgb(data: Array, bits: int) -> Array:
    """Invert the equations of DICOM PS3.3, C.7.6.3.1.2. pydicom's function takes only 8 bits."""
    to_rgb = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
    rgb = (data - np.array([0, 1, 1], np.float32) * 2 ** (bits - 1)) @ to_rgb
    return np.asarray(np.clip(np.rint(rgb), 0, 2**bits - 1), data.dtype)


def _line(holder: Any) -> tuple[float, float]:
    """Return the slope and intercept. A radiotherapy dose has an attribute of its own."""
    slope = number(holder, "DoseGridScaling") or number(holder, "RescaleSlope", 1)
    return slope, number(holder, "RescaleIntercept")


def _is_rescaled(holder: Any) -> bool:
    return _line(holder) != (1, 0) or bool(attribute(holder, "ModalityLUTSequence"))


def _rescale(stored: Array, holder: Any, part: str) -> Array:
    from pydicom.pixels import apply_modality_lut

    if attribute(holder, "ModalityLUTSequence"):
        with decoding(part):
            return np.asarray(apply_modality_lut(stored, holder))
    slope, intercept = _line(holder)
    return stored.astype(np.float64) * slope + intercept
