"""Generate the numpydoc docstring of each filter's function from the filter's declaration."""

import inspect
import re
import textwrap

from ..filters.base import Filter, available_maps
from ..filters.parameters import parameters_of, with_parameters_section

_TEMPLATE = """\
Denoise an Image layer with `cluster_denoise.{class_name}`.

Nothing is added to a viewer; `add_denoised` does that.

Parameters
----------
layer : napari.layers.Image
    The image. A multiscale layer is filtered at full resolution.
{parameters}
sigma : float or array_like, optional
    The noise's standard deviation, in image units. Default: estimated.
noise : str or cluster_denoise.Noise, optional
    A kind of noise to fit, or a noise model. Default: estimated.
strength : float, default 1.0
    A factor on the noise's level: above 1 removes more, below 1 less.
axes : str, optional
    One letter for each axis, such as ``"TYX"``. Default: from the layer's ``rgb``, axis
    labels, units, file and shape.
spacing : sequence of float, optional
    The pixel size along each spatial axis. Default: from the layer's scale or its file.
region : napari.layers.Labels or array_like of bool, optional
    The pixels to denoise; of a Labels layer, those that are not 0. Default: all.
maps : str or iterable of str, default ()
{maps}
dtype : dtype, optional
    The result's dtype. Default: the layer's.
threads : int, optional
    Default: all usable cores.
progress : callable, optional
    Called with (done, total). An exception in it cancels the run.
joint : str, optional
    The axes whose frames are denoised together, such as ``"T"``. Only the patch and density
    filters take it.
preserve_intensity : bool, default False
    Keep local sums, for photometry of spots and transients, at the price of a little noise.

Returns
-------
list of napari.types.LayerDataTuple
    ``(data, settings, layer_type)`` for the denoised image, and then for each map.

See Also
--------
cluster_denoise.{class_name} : How the filter works.
cluster_denoise.denoise : The options from ``sigma`` on, in full.

{references}Examples
--------
>>> import numpy as np
>>> from napari.layers import Image
>>> from cluster_denoise.napari import {function_name}
>>> layer = Image(np.random.default_rng(0).normal(100, 10, (64, 64)), name="cells")
>>> layers = {function_name}(layer, maps=["residual"])
>>> [(settings["name"], data.shape) for data, settings, _ in layers]
[('cells {name}', (64, 64)), ('cells {name} residual', (64, 64))]
"""
#: A References section, up to the next section or the end.
_REFERENCES = re.compile(r"^References\n-+\n.*?(?=\n\n[\w ]+\n-+\n|\Z)", re.MULTILINE | re.DOTALL)


def filter_function_docstring(filter_class: type[Filter], function_name: str) -> str:
    """Return the docstring of the function that runs ``filter_class`` on a layer."""
    section = with_parameters_section("", parameters_of(filter_class))
    maps = ", ".join(f'``"{name}"``' for name in available_maps(filter_class))
    references = _REFERENCES.search(inspect.getdoc(filter_class) or "")
    return _TEMPLATE.format(
        class_name=filter_class.__name__,
        name=filter_class.name,
        function_name=function_name,
        parameters=section.partition("----------\n")[2],
        maps=_description(f'The maps to compute: any of {maps}, or ``"all"``.'),
        references=f"{references[0]}\n\n" if references else "",
    )


def _description(text: str) -> str:
    return textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")
