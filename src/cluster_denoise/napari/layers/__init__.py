"""A layer as an image (``as_image``), and a result as layers (``results``).

``headers`` finds the metadata of a layer's file, whichever plugin read it. ``axis_roles`` names its
axes, and ``channels`` finds the other layers of its image.
"""
