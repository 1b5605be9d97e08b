"""What each observation is expected to be when nothing has changed."""

from seqmon.outcomes.events import Binary, Counts, PooledCounts
from seqmon.outcomes.values import Values

__all__ = ["Binary", "Counts", "PooledCounts", "Values"]
