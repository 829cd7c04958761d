"""Generated scenes, simulated instruments, and the trainer of the network that measures noise."""
