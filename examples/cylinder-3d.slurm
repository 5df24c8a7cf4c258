#!/bin/bash
# The cylinder-3d wake at Re = 1000: sbatch examples/cylinder-3d.slurm
#
# About 9 million unknowns and 51,200 steps. Estimated from runs of up to 1.2 million unknowns,
# not measured on a cluster: 250 core-hours, 45 GB of memory in all, and 45 GB of snapshots.
# Submit it again after a time-out: --resume continues from the last checkpoint.
#
#SBATCH --job-name=cylinder-3d
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=64
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=08:00:00
#SBATCH --signal=TERM@300

set -euo pipefail
# Load your cluster's DOLFINx 0.11 and MPI here, and activate the environment that holds adrom.
export OMP_NUM_THREADS=1
run="${SCRATCH:-$PWD}/cylinder-3d-re1000"

# The step is 1/64 of the case's snapshot spacing, for a CFL number near 0.4.
srun adrom dns cylinder-3d --out "$run" --resume --nu 1e-4 --cells 128 --dt 1.953125e-4
srun adrom pod "$run" --modes 32
adrom compare "$run" --modes 32
adrom report "$run"
