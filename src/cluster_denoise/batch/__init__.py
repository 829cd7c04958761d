"""Denoise files, folders and trees, for the command line and the workbench.

Start at ``plan.Batch``. ``sources`` finds the images, ``tasks`` pairs each with its output, and
``names`` checks all that would be written. ``many_files`` runs the tasks. For each, ``one_file``
sees to locking, staging and resuming, and ``file_job`` to the work: in memory, or with
``streaming`` into a Zarr store. ``summary`` and ``report`` describe the whole.

Messages name no flags. An error that an option would mend has its name as ``setting``.
"""
