"""Denoise files and folders, for the command line and the workbench.

``tasks`` pairs each input with its output, and ``many_files`` runs the tasks. For each,
``one_file`` sees to staging and resuming, and ``file_job`` to the work: in memory, or with
``streaming`` into a Zarr store.
"""
