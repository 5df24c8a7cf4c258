"""The fast path for quadrilaterals and hexahedra: no velocity matrix, and a pressure correction."""
