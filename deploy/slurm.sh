#!/usr/bin/env bash
# sbatch deploy/slurm.sh SHARDS RESULTS [flags of fmp solve]
# Submit it from an environment where fmp-actors is installed, on a disk that all nodes share.
# It outlives any node but the first. Slurm then queues it again, and it resumes from its checkpoint.
#SBATCH --job-name=fmp-solve
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=01:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
shards=${1:?the folder of shards} results=${2:?the folder for the results}
shift 2

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0 # nothing is left to drain when the solve has ended
head=$SLURMD_NODENAME
host=$(sinfo --noheader --nodes="$head" --format=%o | sed -n 1p)
port=$((20000 + SLURM_JOB_ID % 10000))

await_head() {
  for _ in $(seq 300); do
    (: <"/dev/tcp/$host/$port") 2>/dev/null && return
    sleep 1
  done
  echo "Ray's head did not start at $host:$port." >&2
  return 1
}

# Ray runs until this task's input ends. Slurm would report a task that it had to kill as an error.
run_node() {
  if [ "$SLURMD_NODENAME" = "$head" ]; then
    ray start --block --head --port="$port" --include-dashboard=false >/dev/null &
  else
    await_head || return
    ray start --block --address="$host:$port" >/dev/null &
  fi
  cat <&0 >/dev/null &
  wait -n
  local status=$?
  kill $(jobs -p) 2>/dev/null
  wait
  return $status
}

stop_nodes() {
  exec 3>&-
  for _ in $(seq 30); do # srun would wait for a lost node until Slurm has given it up
    kill -0 "$step" 2>/dev/null || break
    sleep 1
  done
}

exec 3> >(exec srun --no-kill --kill-on-bad-exit=0 --wait=0 \
  bash -c "$(declare -p head host port; declare -f await_head run_node); run_node")
step=$!
trap stop_nodes EXIT

await_head
python3 - "$host:$port" "$SLURM_JOB_NUM_NODES" "${FMP_NODE_SECONDS:-300}" <<'PYTHON'
import sys, time, ray
ray.init(sys.argv[1], logging_level="ERROR", log_to_driver=False)
wanted, end = int(sys.argv[2]), time.monotonic() + float(sys.argv[3])
while len(ray.nodes()) < wanted and time.monotonic() < end:
    time.sleep(1)
print(f"Ray has {sum(node['Alive'] for node in ray.nodes())} of the job's {wanted} nodes.")
PYTHON

fmp solve "$shards" -o "$results" --address "$host:$port" \
  --checkpoint "${results%/}.checkpoint" --log "$@" 3>&-
