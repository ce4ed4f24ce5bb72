#!/usr/bin/env bash
# Make a survey, deconvolve it on two processes and draw it: scripts/demo.sh [DIR]
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/venv.sh"

set_up mpich
exec "${mpiexec[@]}" -n 2 "$bin/python" -m mdd_mpi demo "$@"
