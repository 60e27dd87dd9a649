#!/bin/bash
# One study as a Slurm job array, without submitit. The arguments go to `toepexp run`:
#
#   sbatch examples/study.sbatch experiment=single_line trials=100000
#
# The last task to finish writes the report. After a time limit, submit the same line again.
# To change the number of shards, give sbatch another --array that starts at 0.
#SBATCH --job-name=toepexp
#SBATCH --array=0-3
#SBATCH --time=01:00:00
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --requeue

exec toepexp run "$@" shard="$SLURM_ARRAY_TASK_ID" shards="$SLURM_ARRAY_TASK_COUNT"
