# In:  nothing but the package, which carries the papers' printed tables.
# Out: reports/papers/, with those tables and figures recomputed. `papers_quick` does a few of each.
from seqmon.papers import PAPERS


wildcard_constraints:
    depth="papers|papers-quick",


rule recompute_paper:
    """Recompute one paper's tables and figures."""
    output:
        directory("results/{depth}/{paper}"),
    log:
        "logs/{depth}/{paper}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        quick=lambda wildcards: "--quick" if wildcards.depth == "papers-quick" else "",
        depends_on=PLAN.statistics_digest,
    shell:
        "{PLAN.seqmon} papers {wildcards.paper} {output:q} {params.quick} > {log:q} 2>&1"


rule render_papers:
    """Set the recomputed figures beside the printed ones."""
    input:
        expand(rules.recompute_paper.output, paper=PAPERS, allow_missing=True),
    output:
        directory("reports/{depth}"),
    log:
        "logs/{depth}/render.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        depends_on=PLAN.report_digest,
    shell:
        "{STEP} render-papers {output:q} {wildcards.depth} > {log:q} 2>&1"


rule papers:
    input:
        "reports/papers",


rule papers_quick:
    input:
        "reports/papers-quick",
