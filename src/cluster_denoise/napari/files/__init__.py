"""Files in and out: napari's reader and writer, and the dialogs to open, save and run a batch."""
