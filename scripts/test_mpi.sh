#!/usr/bin/env bash
# Run tests/mpi on 2 and on 3 processes, or on COUNT: scripts/test_mpi.sh PYTHON [COUNT]. MPIEXEC
# names the launcher.
set -euo pipefail
python=${1:?usage: $0 PYTHON [COUNT]}
read -ra mpiexec <<<"${MPIEXEC:-mpiexec}"
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# A test that fails on one process leaves the rest waiting inside MPI, where only a watchdog
# thread can end them. MPICH and Open MPI both read MPIEXEC_TIMEOUT, which bounds the whole run.
for processes in ${2:-2 3}; do
    echo "tests/mpi on $processes processes"
    MPIEXEC_TIMEOUT=240 "${mpiexec[@]}" -n "$processes" "$python" -m pytest --with-mpi tests/mpi \
        --quiet --exitfirst --timeout 90 --timeout-method thread -p no:cacheprovider </dev/null
done
