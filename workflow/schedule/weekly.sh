#!/bin/sh
# The weekly job, for cron or systemd: weekly.sh WORKSPACE [DATE]
# SEQMON names the command if it is not on the PATH. Mail goes out only if SEQMON_DELIVER is `yes`.
set -eu
cd "$1"

# Without a date from the clock, nothing would notice that every extract has stopped.
"${SEQMON:-seqmon}" run --as-of "${2:-$(date +%Y-%m-%d)}"

if [ "${SEQMON_DELIVER:-no}" = yes ]; then
    "${SEQMON:-seqmon}" send --deliver
fi
