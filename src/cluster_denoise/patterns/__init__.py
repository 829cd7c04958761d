"""Find the noise that has a structure, before the random noise is estimated. Start at ``search``.

| module | pattern | when |
|---|---|---|
| ``dark`` | the sensor's offsets, read noise and hot pixels | from dark frames |
| ``ripple`` | a wave whose phase jumps from plane to plane | on evidence |
| ``lines`` | offsets of rows and of columns | on evidence |
| ``pixels`` | each pixel's own offset and noise level, in a movie | on evidence |
| ``shadows`` | stripes that fade and multiply; ``direction`` suggests them | on request |

Each kind has two steps. ``find`` looks for evidence in a bounded sample, and gives a size for the
``Noise``. ``measure`` then streams through the ``planes`` and gives the pattern itself, which goes
into the channel's ``Pattern``. So a model that is given back repeats a run, and holds no table of
the image's size.
"""
