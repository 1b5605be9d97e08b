# In:  results/ingest/
# Out: results/score/, with each case's risk and all that is estimated from several units together.


rule score:
    """Fit the risk models and baselines, and give each case its expected result."""
    input:
        expand(rules.ingest.output, source=PLAN.sources),
    output:
        directory("results/score"),
    log:
        "logs/score.log",
    benchmark:
        "logs/score.tsv"
    threads: 2
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        depends_on=PLAN.monitoring_digest,
    shell:
        "{STEP} score > {log:q} 2>&1"
