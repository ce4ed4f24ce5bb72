#!/usr/bin/env bash
# One solve on the cores of one machine. It takes the options of `solve`:
#
#     PROCESSES=8 ./workstation.sh survey.h5 -o green.h5
#
# Ctrl-C stops it, and the same command carries on.
set -euo pipefail

# Make mdd-mpi and the mpiexec of its own MPI library available here, for example:
#     source ~/mdd/bin/activate

processes=${PROCESSES:-2} # one for each core is fastest; they share the machine's memory
read -ra mpiexec <<<"${MPIEXEC:-mpiexec}"

exec "${mpiexec[@]}" -n "$processes" mdd-mpi solve "$@"
