#!/bin/sh
# Records the hologram of a picture, then finds its distance and takes off its twin image.
# Usage: examples/hologram.sh [FOLDER]
set -eu

folder=${1:-output}
mkdir -p "$folder"

frftool degrade "$(dirname "$0")/photo.png" -o "$folder/hologram.png" --noise 0.003 \
    --hologram distance=1.5mm,wavelength=530nm,pitch=2.2um,absorption=0.8
frftool refocus "$folder/hologram.png" --wavelength 530nm --pitch 2.2um -o "$folder/object.png" \
    --report "$folder/focus.png"
