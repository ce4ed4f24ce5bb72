#!/usr/bin/env bash
# Install the last commit as a user would, in a clean environment, and solve a survey from outside
# the checkout: once from a wheel, and then in its place from git with the [mpich] extra.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/venv.sh"

python=$(find_python)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export OPENBLAS_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1
unset PYTHONPATH

# solve_with NAME [LAUNCHER...]: make, solve and report a survey in the folder NAME-run.
solve_with() {
    local command=$work/env/bin/mdd-mpi
    mkdir "$work/$1-run" && cd "$work/$1-run"
    shift
    timeout 120 "$command" synth survey.h5 --sources 24 --receivers 24 --samples 128
    timeout 120 "$@" "$command" solve survey.h5 -o green.h5 --lam 1e-4 </dev/null | tee summary.txt
    timeout 120 "$command" report green.h5 -o report.html # needs the package's data files
    test -s report.html
}

"$python" -m venv "$work/env"

echo "== from a wheel, with no extra"
git clone --quiet "$root" "$work/source"
"$work/env/bin/pip" wheel --quiet --no-deps --wheel-dir "$work/dist" "$work/source"
rm -rf "$work/source"
"$work/env/bin/pip" install --quiet --no-compile "$work"/dist/mdd_mpi-*.whl
solve_with wheel

echo "== from git, with the mpich extra"
address=$("$work/env/bin/python" -c \
    'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$root")
"$work/env/bin/pip" uninstall --quiet --yes mdd-mpi
"$work/env/bin/pip" install --quiet --upgrade pip # 23.2 rejects a git+file address with no host
"$work/env/bin/pip" install --quiet --no-compile "mdd-mpi[mpich] @ git+$address"
solve_with git "$work/env/bin/mpiexec" -n 2
grep -q "on 2 processes" summary.txt

"$work/env/bin/python" - "$work"/{wheel,git}-run/green.h5 <<'END'
import sys

import numpy as np

import mdd_mpi

alone, together = (mdd_mpi.open_result(path).gather(12) for path in sys.argv[1:])
if not np.linalg.norm(alone - together) < 1e-3 * np.linalg.norm(alone):
    sys.exit("error: the two installs give different results")
print("both installs give the same result")
END
