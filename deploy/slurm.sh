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
set -euo pipefail

problem=${1:?give a problem file}
run_dir=${2:?give a run directory}
port=${RAY_PORT:-$((20000 + SLURM_JOB_ID % 10000))}
head=${SLURMD_NODENAME:?run this through sbatch}
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex())')
export RAY_AUTH_TOKEN
node=(python -m oracle_workers.cluster.node --cpus "$SLURM_CPUS_PER_TASK")

# The other nodes wait for the head, and their workers are used as they join.
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$head" --no-kill \
        --cpus-per-task="$SLURM_CPUS_PER_TASK" "${node[@]}" --join "$head:$port" &
    trap 'kill $! 2>/dev/null || true; wait' EXIT
fi

if [[ -s $run_dir/journal.bin ]]; then
    solve=(zoslide resume "$run_dir")
else
    solve=(zoslide run "$problem" --out "$run_dir")
fi
"${node[@]}" --port "$port" -- "${solve[@]}"
