# A Slurm job array with one task a shard, requeued at its time limit.
kind: slurm
partition: null
timeout_min: 60
cpus_per_task: 1
mem_gb: 2
max_requeues: 100
wait: true
setup: []
sbatch: {}
