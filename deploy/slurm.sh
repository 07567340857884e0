#!/bin/bash
# A study on several Slurm nodes: sbatch deploy/slurm.sh paf_ga_mlp --out paf_ga_mlp
#SBATCH --nodes=4 --ntasks-per-node=1 --cpus-per-task=32 --requeue
set -euo pipefail

RAY_AUTH_TOKEN=$(openssl rand -hex 32)
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN
# Slurm's name for this node, which --exclude needs, can differ from its host name.
head=$SLURMD_NODENAME
address="$(hostname):6379"
n_workers=$((SLURM_JOB_NUM_NODES - 1))

# Two of the head's CPUs are left to the driver and to MLflow's writer.
ray start --head --port 6379 --num-cpus $((SLURM_CPUS_PER_TASK > 2 ? SLURM_CPUS_PER_TASK - 2 : 0))
if ((n_workers > 0)); then
  # Some versions of Slurm do not pass --cpus-per-task on from sbatch to srun.
  srun --nodes="$n_workers" --ntasks="$n_workers" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    --exclude="$head" ray start --address "$address" --num-cpus "$SLURM_CPUS_PER_TASK" --block &
fi
hivesift run "$@" --address "$address"
