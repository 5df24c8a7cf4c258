"""A mesh whose nodes carry given values, wherever those lie: on nodes, cells or bare points."""
