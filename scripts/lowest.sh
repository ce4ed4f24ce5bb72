#!/usr/bin/env bash
# Install exactly the lowest version of each dependency that pyproject.toml allows, and run a short
# suite on them: scripts/lowest.sh FOLDER [PYTEST ARGUMENTS], where FOLDER gets the environment.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/venv.sh"

folder=$(realpath -m "${1:?usage: $0 FOLDER [PYTEST ARGUMENTS]}")
shift
"$(find_python)" -m venv "$folder"
cd "$root"
"$folder/bin/python" - >"$folder/lowest.txt" <<'END'
import pathlib, sys, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
wanted = [line for name in extras.keys() - {"test", "lint"} for line in extras[name]]
for line in project["dependencies"] + wanted:
    if ">=" not in line:
        sys.exit(f"error: pyproject.toml gives no lowest version of {line}")
    print(line.replace(">=", "=="))
print(*extras["test"], sep="\n")
END
"$folder/bin/pip" install --quiet --no-compile --only-binary :all: --requirement "$folder/lowest.txt"

# Between them these call into every dependency, alone and under MPI.
suite=(
    tests/test_api.py tests/cli/test_demo.py tests/export tests/formats tests/report/test_figures.py
    tests/storage/test_checksums.py tests/storage/test_shared_disk.py
    tests/solvers/test_framing.py --ignore tests/formats/test_fuzz.py
)
unset MPIEXEC
PYTHONPATH=$root OPENBLAS_NUM_THREADS=1 "$folder/bin/python" -m pytest --quiet -m "not slow" \
    -p no:cacheprovider "${@:-${suite[@]}}"
