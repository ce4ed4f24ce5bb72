#!/usr/bin/env bash
# A real SLURM with two nodes on this machine's loopback interface, for tests/cluster.
#
#   scripts/slurm.sh start    needs the packages slurmctld, slurmd, slurm-client and munge
#   scripts/slurm.sh env      print the variables that point sbatch at it; fails if it is down
#   scripts/slurm.sh stop
#
# It keeps all its files in MDD_MPI_SLURM_DIR, and touches no SLURM that the machine already has.
set -euo pipefail

state=${MDD_MPI_SLURM_DIR:-/tmp/mdd-mpi-slurm-$UID}
port=${MDD_MPI_SLURM_PORT:-16817}
export SLURM_CONF=$state/slurm.conf PATH=$PATH:/usr/sbin

fail() {
    echo "error: $*" >&2
    exit 1
}

# Print a daemon's process id, if that id has not passed to some other program since.
pid_of() {
    local pid name
    pid=$(cat "$state/$1.pid" 2>/dev/null) || return 1
    name=$(cat "/proc/$pid/comm" 2>/dev/null) || return 1
    [[ $name == @(munged|slurmctld|slurmd) ]] || return 1
    grep -qaF "$state/" "/proc/$pid/cmdline" 2>/dev/null && echo "$pid"
}

running() {
    for daemon in munged ctld n1 n2; do pid_of $daemon >/dev/null || return 1; done
}

write_configuration() {
    cat >"$SLURM_CONF" <<END
ClusterName=mdd
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$state/munge.sock

SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny

StateSaveLocation=$state/state
SlurmctldPidFile=$state/ctld.pid
SlurmctldLogFile=$state/ctld.log
SlurmdSpoolDir=$state/spool-%n
SlurmdPidFile=$state/%n.pid
SlurmdLogFile=$state/%n.log
TmpFS=$state/tmp-%n

# No cgroups, and a node's size is what this file says, whatever the machine has.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MpiDefault=pmi2
ReturnToService=2

NodeName=DEFAULT CPUs=8 RealMemory=8000
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((port + 1))
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((port + 2))
PartitionName=debug Nodes=ALL Default=YES State=UP
END
}

start() {
    for program in munged mungekey slurmctld slurmd sinfo; do
        command -v $program >/dev/null ||
            fail "$program is missing: apt-get install slurmctld slurmd slurm-client munge"
    done
    [[ $state =~ ^/[[:alnum:]/._-]+$ ]] ||
        fail "slurm.conf cannot name $state: set MDD_MPI_SLURM_DIR to a plain absolute path"
    running && return
    stop
    mkdir -m 755 "$state" || fail "set MDD_MPI_SLURM_DIR to a folder that does not exist yet"
    touch "$state/made-by-slurm.sh"
    mkdir "$state"/{state,spool-n1,spool-n2,tmp-n1,tmp-n2}
    write_configuration
    trap 'tail -n 20 "$state"/*.log >&2 || true; stop' EXIT
    mungekey --create --keyfile "$state/munge.key"
    munged --key-file "$state/munge.key" --socket "$state/munge.sock" \
        --pid-file "$state/munged.pid" --log-file "$state/munged.log" \
        --seed-file "$state/munge.seed"
    slurmctld -f "$SLURM_CONF"
    slurmd -f "$SLURM_CONF" -N n1
    slurmd -f "$SLURM_CONF" -N n2
    local deadline=$((SECONDS + 60))
    until [[ $(sinfo --noheader --format '%D %t' 2>/dev/null) == "2 idle" ]]; do
        ((SECONDS < deadline)) || fail "the nodes did not come up: are ports $port to $((port + 2)) free?"
        sleep 0.5
    done
    trap - EXIT
}

stop() {
    [[ -O $state && -e $state/made-by-slurm.sh ]] || return 0
    if running; then # jobs would outlive their daemons
        timeout 20 scancel --partition debug || true
        for _ in {1..80}; do
            [[ $(timeout 5 squeue --noheader) ]] || break
            sleep 0.5
        done
    fi
    local pid
    for daemon in n1 n2 ctld munged; do
        pid=$(pid_of $daemon) || continue
        kill "$pid"
        for _ in {1..100}; do
            pid_of $daemon >/dev/null || break
            sleep 0.1
        done
        if pid_of $daemon >/dev/null; then kill -KILL "$pid"; fi
    done
    rm -rf "$state"
}

print_environment() {
    running || fail "the test cluster is not running: start it with scripts/slurm.sh start"
    echo "export SLURM_CONF=$SLURM_CONF"
    printf 'export %s=lo\n' UCX_NET_DEVICES FI_{TCP,SOCKETS}_IFACE OMPI_MCA_{oob,btl}_tcp_if_include
}

case ${1:-} in
start)
    start
    echo "SLURM is up on n1 and n2. To use it from this shell: eval \"\$($0 env)\""
    ;;
stop) stop ;;
env) print_environment ;;
*)
    echo "usage: $0 start|env|stop" >&2
    exit 2
    ;;
esac
