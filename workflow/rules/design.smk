# In:  results/score/
# Out: results/design/{shard}.parquet, with each unit's limits, false-alarm probability and power;
#      and results/comparisons.json.


rule design:
    """Set the limits of one shard's units."""
    input:
        rules.score.output,
    output:
        "results/design/{shard}.parquet",
    log:
        "logs/design/{shard}.log",
    benchmark:
        "logs/design/{shard}.tsv"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        depends_on=PLAN.monitoring_digest,
    shell:
        "{STEP} design {wildcards.shard} > {log:q} 2>&1"


rule compare:
    """Compare each indicator's procedures at one false-alarm rate, for the design report."""
    input:
        rules.score.output,
    output:
        "results/comparisons.json",
    log:
        "logs/compare.log",
    benchmark:
        "logs/compare.tsv"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        depends_on=PLAN.monitoring_digest,
    shell:
        "{STEP} compare > {log:q} 2>&1"
