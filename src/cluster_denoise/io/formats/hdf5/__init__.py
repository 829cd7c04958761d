"""HDF5: each image data set is a series. NWB and Imaris's files are read too."""

from ...registry import Format, Writer, register
from . import imaris
from .reading import linked, read
from .writing import conform, holds, write

register(Format((".h5", ".hdf5", ".hdf"), read, Writer(conform, write, holds), linked=linked))
register(Format((".nwb", ".nxs"), read, linked=linked))
register(Format((".ims",), imaris.read))
