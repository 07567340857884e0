#!/bin/bash
# A study on several Slurm nodes: sbatch deploy/slurm.sh paf_ga_mlp --out paf_ga_mlp
#SBATCH --nodes=4 --ntasks-per-node=1 --cpus-per-task=32 --requeue --open-mode=append
set -euo pipefail

# The token travels in the environment, which other users cannot see in ps.
RAY_AUTH_TOKEN=$(openssl rand -hex 32)
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_USAGE_STATS_ENABLED=0

# Start Ray on this node, with these options, for as long as this shell lives.
start_ray() {
  # Not $TMPDIR: Ray keeps Unix sockets here, and their paths may have only about 100 bytes.
  ray_folder=$(mktemp -d /tmp/ray.XXXXXX)
  # Port 0 is any free one, since other jobs may share the node.
  # The unusable proxy keeps Ray from probing cloud metadata addresses.
  http_proxy=none:// no_proxy='' NO_PROXY='' grpc_proxy='' \
    setsid ray start --block --temp-dir "$ray_folder/ray" --dashboard-agent-listen-port 0 \
    --min-worker-port 0 --max-worker-port 0 "$@" >/dev/null &
  ray_pid=$!
  disown
  trap stop_ray EXIT
}

# End this job's Ray alone, by its process group. `ray stop` would end your other jobs' too.
stop_ray() {
  trap '' TERM
  kill -KILL -- "$ray_pid" "-$ray_pid" 2>/dev/null || true
  rm -rf "$ray_folder" || true
}
export -f start_ray stop_ray

# With a trap, bash lets the driver close its files before Ray is stopped.
trap 'exit 143' TERM

# Up to two of the head's CPUs are left to the driver and to MLflow's writer.
cpus=$SLURM_CPUS_PER_TASK
head_cpus=$((cpus > 2 ? cpus - 2 : 1))
head_options=(--head --port 0 --num-cpus "$head_cpus" --include-dashboard=false --dashboard-port 0)
# With grpcio, Ray serves ray:// on a port that may not be 0. Without it, Ray refuses the option.
if python -c 'import grpc' 2>/dev/null; then
  free_port=$(python -c 'import socket; print(socket.create_server(("", 0)).getsockname()[1])')
  head_options+=(--ray-client-server-port "$free_port")
fi
start_ray "${head_options[@]}"
address_file=$ray_folder/ray/ray_current_cluster
until [[ -s $address_file ]]; do
  if ! kill -0 "$ray_pid" 2>/dev/null; then
    echo "Ray's head did not start on $SLURMD_NODENAME." >&2
    exit 1
  fi
  sleep 1
done
address=$(<"$address_file")

# The other nodes join while the study runs. Each stays until its input, descriptor 3, is closed.
other_nodes=$((SLURM_JOB_NUM_NODES - 1))
if ((other_nodes > 0)); then
  # Some versions of Slurm do not pass --cpus-per-task on from sbatch to srun.
  # --exclude needs Slurm's name for this node, which can differ from its host name.
  exec 3> >(
    srun --nodes="$other_nodes" --ntasks="$other_nodes" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
      --exclude="$SLURMD_NODENAME" --export=ALL \
      bash -c 'start_ray "$@"; cat' bash --address "$address" --num-cpus "$cpus"
  )
  srun_pid=$!
fi

status=0
hivesift run "$@" --address "$address" 3>&- || status=$?
if ((other_nodes > 0)); then
  exec 3>&-
  wait "$srun_pid" || true
fi
exit "$status"
