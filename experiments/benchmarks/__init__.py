"""Speed and memory as ratios to peers on the same work in the same run: `make bench`."""
