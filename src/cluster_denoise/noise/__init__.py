"""The noise model, its estimation from an image, and the forms in which filters use it.

- ``model``: the public ``Noise``, in image units. ``wording`` describes one in words.
- ``estimate``: from the caller's arguments to a complete ``Noise``, with ``estimation/``.
- ``field``: a ``Noise`` as filters see it, in working units and pixel by pixel. It is built from
  ``level_function`` (variance by intensity), ``sigma_map`` (by position), ``noise_psd`` (by
  frequency) and ``rice`` (magnitude images).
- ``specks``: the detector of hot pixels and dust, shared by the estimate and the filters.
- ``simulate``: draws a model's noise, for ``Noise.sample`` and for the probes.
"""
