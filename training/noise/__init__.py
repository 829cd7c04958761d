"""Train the network that measures noise."""
