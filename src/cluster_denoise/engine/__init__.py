"""Run the pipeline on an image. Read in this order:

``request`` checks an image and its settings. ``prepared_run`` resolves all that is global, and
filters any chunk. ``scheduler`` cuts that into tiles (``stacks``: many small frames at once), and
``joint`` into cells of frames. ``writer`` rounds and stores them. ``workers`` runs such jobs on
threads or on a cluster. ``chunks`` and ``dask`` cut up images that are large or lazy.
"""
