# Sourced by demo.sh and test.sh: make the checkout's .venv, unless it is up to date.
# It sets `root`, `bin` and the array `mpiexec`. PYTHON names the interpreter to build it from.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin=$root/.venv/bin

find_python() {
    for name in ${PYTHON:+"$PYTHON"} python3 python python3.{14,13,12,11}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "error: Python 3.11 or newer is needed: install it, or set PYTHON to its path" >&2
    return 1
}

# set_up EXTRA...: one stamp for each extra, so that the demo and the tests never undo each other.
set_up() {
    local python wanted extra missing=""
    if ! "$bin/python" -c 'import pip' 2>/dev/null && ! "$bin/python" -m ensurepip &>/dev/null; then
        python=$(find_python)
        echo "making $root/.venv" >&2
        "$python" -m venv --clear "$root/.venv" || {
            echo "error: $python cannot make a virtual environment: install python3-venv" >&2
            return 1
        }
    fi
    # An editable install holds the checkout's path, so moving the checkout dates it too.
    wanted=$({ echo "$root" && cat "$root/pyproject.toml"; } | cksum)
    for extra in "$@"; do
        [[ $(cat "$root/.venv/installed-$extra" 2>/dev/null) == "$wanted" ]] || missing+=,$extra
    done
    if [[ $missing ]]; then
        echo "installing mdd-mpi[${missing#,}] and what it needs" >&2
        (cd "$root" && "$bin/python" -m pip install --quiet --disable-pip-version-check \
            --editable ".[${missing#,}]") >&2
        for extra in "$@"; do echo "$wanted" >"$root/.venv/installed-$extra"; done
    fi
    export PATH=$bin:$PATH
    read -ra mpiexec <<<"${MPIEXEC:-mpiexec}"
}
