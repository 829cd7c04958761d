"""The workbench's controls. Start at ``form``."""
