"""The map ``objects`` and its table, both made from a finished result.

``finder`` decides which pixels are bright, ``shapes`` cuts those into objects, and ``table``
measures the raw image under them.
"""
