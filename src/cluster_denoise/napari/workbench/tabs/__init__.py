"""The workbench's tabs, a module for each, and the plots that they share."""
