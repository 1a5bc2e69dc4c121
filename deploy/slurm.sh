#!/bin/bash
# Solve a problem on a Slurm allocation: sbatch deploy/slurm.sh PROBLEM.toml RUN_DIR
# Submit it from an environment that has zoslide, on a disk that every node sees.
# Submitting it again, or a requeue, resumes the run.
#SBATCH --job-name=zoslide
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
set -euo pipefail

problem=${1:?give a problem file}
run_dir=${2:?give a run directory}
# After a requeue the last coordinator may still be stopping, and must not reach the new head.
# So the port moves, by a prime that is far larger than the gaps between neighbouring jobs' numbers.
port=${RAY_PORT:-$((20000 + (SLURM_JOB_ID + 997 * ${SLURM_RESTART_COUNT:-0}) % 10000))}
head=${SLURMD_NODENAME:?run this through sbatch}
# Slurm's name for a node need not resolve.
address=$(scontrol show node "$head" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex())')
export RAY_AUTH_TOKEN
node=(python -m oracle_workers.cluster.node --cpus "$SLURM_CPUS_PER_TASK")
done_file=$PWD/.zoslide-$SLURM_JOB_ID-${SLURM_RESTART_COUNT:-0}.done
trap 'rm -f "$done_file"' EXIT
step=

if [[ -s $run_dir/journal.bin ]]; then
    # The last job's coordinator can outlive it, and holds the journal until it has stopped.
    flock --wait 120 "$run_dir/journal.bin" true || true
    solve=(zoslide resume "$run_dir")
else
    solve=(zoslide run "$problem" --out "$run_dir")
fi

# The other nodes wait for the head, and their workers are used as they join.
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$head" --no-kill \
        --cpus-per-task="$SLURM_CPUS_PER_TASK" "${node[@]}" --join "$address:$port" \
        --until "$done_file" &
    step=$!
fi

# The other nodes leave before the head does, or they would log its loss.
solve_and_dismiss() {
    local status=0
    "$@" || status=$?
    touch "$done_file"
    SECONDS=0 # A frozen node is not waited for.
    while ((SECONDS < 90)) && kill -0 "$step" 2>/dev/null; do sleep 0.2; done
    return "$status"
}
export -f solve_and_dismiss
export done_file step
"${node[@]}" --port "$port" -- bash -c 'solve_and_dismiss "$@"' bash "${solve[@]}"
