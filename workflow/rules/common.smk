# What all rules share. Each calls one step of the package; its `params` are a digest of the files and the
# part of the config that the step uses, so that it reruns when those change and at no other time.
from seqmon.pipeline import hooks, recovery

STEP = PLAN.command
SHARDS = PLAN.shards


wildcard_constraints:
    source=r"[A-Za-z0-9][\w-]*",
    shard=r"\d+-of-\d+",
    part=r"authority|\d+-of-\d+",


onstart:
    hooks.on_start()


onsuccess:
    hooks.on_success()


onerror:
    hooks.on_error()
