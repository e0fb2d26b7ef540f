#!/bin/sh
# A CI gate: spoils a known picture, restores it blind, and exits with 3 if the result is not good enough.
# Usage: examples/regression.sh [PICTURE [LEAST_PSNR]]
set -eu

picture=${1:-$(dirname "$0")/photo.png}
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT

frftool degrade "$picture" --rings radius=30,amplitude=0.05 --noise 0.002 --seed 1 -o "$folder/spoilt.npy" --quiet
frftool restore "$folder/spoilt.npy" --search -o "$folder/restored.npy" --quiet
frftool compare "$folder/restored.npy" "$picture" --min-psnr "${2:-45}" --min-ssim 0.98
