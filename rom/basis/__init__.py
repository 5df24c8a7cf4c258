"""POD: the Gram matrix, the modes, and snapshots as the modes see them."""
