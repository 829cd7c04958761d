"""Finding a channel's noise from its sample: measure, fit, choose, and try to refute.

``sample`` cuts small blocks, and ``measure`` finds their energy where the picture has least.
``levels`` fits each model of the level by ``fit``, and ranks them by the one ``score``.
``refute`` then drops or lowers what the data contradict.

Too little noise assumed leaves an image a bit grainy, while too much destroys it. So whatever
removes more needs evidence of its own: ``correlation``, ``magnitude``, ``impulses``, ``specks``.
"""

from .blind import estimate_channel

__all__ = ["estimate_channel"]
