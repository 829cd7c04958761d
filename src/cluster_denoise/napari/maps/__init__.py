"""Make each map explain itself in napari.

``table`` measures a map's labels, and ``summary`` holds all that is known of a map's content: its
table, its limits, or the sentence that stands for it. ``style`` turns a summary into layer
settings, and ``display`` keeps the canvas in step: colour bar, caption, one map at a time, points.
``compute`` makes a further map for a finished result. Only ``legend`` needs Qt.
"""
