"""The patch filter's map ``clusters``: a few classes of the denoised image.

``centres`` finds the classes once, from the sample, so that all tiles, chunks and frames share
them. ``labels`` then gives each pixel its class, with clean outlines. For a joint run, ``courses``
groups the pixels by their time courses instead.
"""
