#!/bin/sh
# Puts the rings of two contact spots on a photograph, as a film scanner would, then removes them from that file alone.
# Usage: examples/demo.sh [FOLDER]
set -eu

folder=${1:-output}
mkdir -p "$folder"

frftool degrade "$(dirname "$0")/launch.jpg" -o "$folder/before.png" --noise 0.008 --seed 1 \
    --film spots=2,x=200,y=130,size=130,cycles=7,lopsided=0.8,contrast=0.14
frftool restore "$folder/before.png" --search -o "$folder/after.png" --report "$folder/report.png"
