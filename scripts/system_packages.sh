#!/usr/bin/env bash
# Install, as root on Debian, what .ci/run needs and this machine lacks. With the argument `python`,
# only what it takes to make a virtual environment.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/venv.sh"

packages=(
    ca-certificates git
    chromium                                                 # renders the report
    gcc libc6-dev libhdf5-openmpi-dev openmpi-bin pkg-config # parallel h5py
    munge slurm-client slurmctld slurmd
)
if [[ ${1-} == python ]]; then packages=(ca-certificates); fi
python=$(command -v "$(find_python 2>/dev/null)" || true)
if [[ $python != /* || $python == /usr/bin/* ]]; then packages+=(python3-dev python3-venv); fi

installed=$(dpkg-query --show --showformat '${db:Status-Status}\n' "${packages[@]}" 2>/dev/null || true)
if [[ $(grep -cx installed <<<"$installed") != "${#packages[@]}" ]]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${packages[@]}"
fi
