#!/usr/bin/env bash
# Run the tests: scripts/test.sh [PYTEST ARGUMENTS]. Then run tests/mpi on 2 and on 3 processes.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/venv.sh"

set_up mpich test
cd "$root"
export OPENBLAS_NUM_THREADS=1

"$bin/python" -m pytest -m "not slow" "$@"
scripts/test_mpi.sh "$bin/python"
