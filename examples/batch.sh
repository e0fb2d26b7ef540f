#!/bin/sh
# Restores every picture of a folder on all cores, and logs one JSON line for each. Run it again to resume.
# Usage: examples/batch.sh SCANS RESTORED
set -eu

mkdir -p "$2"
frftool restore "$1" --search --out-dir "$2" --skip-existing --jobs 0 --json >>"$2/log.jsonl"
