# For Ray's cluster launcher, on machines of your own in a private network. All need the very
# same Python, from 3.11 to 3.13, and must see the shards at the same location. Set the addresses,
# the user and the key, and run `ray up deploy/cluster.yaml` from the root of the repository.
cluster_name: fmp-actors
auth_mode: token

provider:
  type: local
  head_ip: 10.0.0.10
  worker_ips: [10.0.0.11, 10.0.0.12]

auth:
  ssh_user: fmp
  # The launcher copies this key to the head, which logs in to the workers with it. So make one for
  # this cluster alone, without a passphrase, and authorize it on every machine.
  ssh_private_key: ~/.ssh/fmp-cluster

max_workers: 2

file_mounts:
  ~/fmp-actors: .
rsync_exclude: ["**/.git", "**/.venv", "**/__pycache__"]

setup_commands:
  - python3 -m venv ~/fmp-environment
  - ~/fmp-environment/bin/pip install --quiet "$HOME/fmp-actors" "ray[default]==2.61.0"
  - grep -q fmp-environment ~/.bashrc || echo 'PATH=~/fmp-environment/bin:$PATH' >> ~/.bashrc

# The launcher sets OMP_NUM_THREADS=1 for every command, which would hold each actor to one thread.
head_start_ray_commands:
  - ray stop
  - env -u OMP_NUM_THREADS ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - env -u OMP_NUM_THREADS ray start --address=$RAY_HEAD_IP:6379
