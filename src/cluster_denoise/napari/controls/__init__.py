"""The controls that the workbench and the filters' widgets share."""
