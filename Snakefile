from snakemake.utils import min_version

from seqmon.pipeline.plan import Plan

min_version("9.27")

# config/config.yaml, or the one that --configfile names, checked before any job starts.
PLAN = Plan.for_snakemake(workflow.config_settings)


include: "workflow/rules/common.smk"
include: "workflow/rules/ingest.smk"
include: "workflow/rules/score.smk"
include: "workflow/rules/design.smk"
include: "workflow/rules/monitor.smk"
include: "workflow/rules/summarise.smk"
include: "workflow/rules/reconcile.smk"
include: "workflow/rules/render.smk"
include: "workflow/rules/publish.smk"
include: "workflow/rules/papers.smk"


rule all:
    default_target: True
    input:
        rules.publish.output,
        # Snakemake remakes a missing intermediate only if it is asked for, and a failed job leaves one.
        expand(rules.ingest.output, source=PLAN.sources),
        rules.score.output,
        expand([*rules.design.output, *rules.monitor.output], shard=SHARDS),
        rules.compare.output if PLAN.config.reports.design else [],
        rules.publish.input,
