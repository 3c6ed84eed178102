"""The training of the network that estimates translucent damage."""
