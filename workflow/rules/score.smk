# In:  results/ingest/
# Out: results/score/, with each case's risk and all that is pooled across units.


rule score:
    """Fit the risk models, and work out what units share."""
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
        mem_mb=8000,
        runtime=60,
    params:
        depends_on=PLAN.monitoring_digest,
    shell:
        "{STEP} score > {log:q} 2>&1"
