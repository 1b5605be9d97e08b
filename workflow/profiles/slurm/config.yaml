# seqmon run --profile workflow/profiles/slurm
# It needs snakemake-executor-plugin-slurm, and a workspace that every node can see.
executor: slurm
jobs: 50
rerun-incomplete: true
latency-wait: 60
seconds-between-status-checks: 10
# default-resources:
#   slurm_partition: short
#   slurm_account: health
