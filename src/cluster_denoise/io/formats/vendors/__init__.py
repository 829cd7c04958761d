"""Nikon's ND2, Zeiss's CZI and Leica's LIF, through the libraries of the extra ``formats``.

All are read plane by plane. Stage positions, scenes and tiles are series.
"""

from ...registry import Format, register
from . import czi, lif, nd2

register(Format((".nd2",), nd2.read))
register(Format((".czi",), czi.read))
register(Format((".lif",), lif.read))
