"""One module for each family of formats. To add one, call ``register`` in it and list it here.

All of them are imported with the package, so each imports its library inside its functions.
"""

from . import dicom, hdf5, mrc, netpbm, nifti, npy, omezarr, pictures, tiff, vendors  # noqa: F401
