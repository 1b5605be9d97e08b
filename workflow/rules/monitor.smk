# In:  results/score/ and results/design/{shard}.parquet
# Out: results/monitor/{shard}/, with each unit's charts and signals.


rule monitor:
    """Run the charts of one shard's units."""
    input:
        rules.score.output,
        rules.design.output,
    output:
        directory("results/monitor/{shard}"),
    log:
        "logs/monitor/{shard}.log",
    benchmark:
        "logs/monitor/{shard}.tsv"
    threads: 1
    resources:
        mem_mb=3000,
        runtime=60,
    params:
        depends_on=PLAN.monitoring_digest,
    shell:
        "{STEP} monitor {wildcards.shard} > {log:q} 2>&1"
