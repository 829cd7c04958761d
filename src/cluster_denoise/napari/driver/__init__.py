"""All that follows from a widget's controls. Start at ``driver``.

The controls give a ``LayerState`` for each layer, and only those go to worker threads. There the
preview, the tabs and the noise sentence share a ``RunCache``. ``Jobs`` runs the long work.
"""
