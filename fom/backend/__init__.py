"""DOLFINx, PETSc, MPI and threads. `libraries` loads them; `parallel` works without."""
