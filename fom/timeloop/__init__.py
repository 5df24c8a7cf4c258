"""When a DNS steps, and the loop that keeps its snapshots and checkpoints."""
