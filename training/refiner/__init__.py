"""Train the networks that refine the patch filter's result."""
