#!/bin/sh
# Puts rings on a photograph, then removes them from the spoilt picture alone.
# Usage: examples/demo.sh [FOLDER]
set -eu

folder=${1:-output}
mkdir -p "$folder"

frftool degrade "$(dirname "$0")/photo.png" --rings radius=48,x=270,y=130,amplitude=0.08 -o "$folder/before.png"
frftool restore "$folder/before.png" --search -o "$folder/after.png" --report "$folder/report.png"
