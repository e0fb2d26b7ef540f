#!/bin/sh
# Spoils five pictures as a film scanner, a camera, a sensor, a press and a lensless microscope would. Each is then
# restored from the spoilt file alone, and the pairs are laid out as the README's gallery.
# Usage: examples/demo.sh [FOLDER]
set -eu

here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "${1:-output}/before" "${1:-output}/after"
cd "${1:-output}"

frftool degrade "$here/launch.jpg" -q -o before/film.png --noise 0.008 --seed 1 \
    --film spots=2,x=200,y=130,size=130,cycles=7,lopsided=0.8,contrast=0.14
frftool degrade "$here/launch.jpg" -q -o before/screen.png --noise 0.005 --screen contrast=0.14
frftool degrade "$here/photo.png" -q -o before/stripes.png --stripes offset=0.04,gain=0.04,dead=2
frftool degrade "$here/photo.png" -q -o before/print.png --halftone period=3.5
frftool restore before --search --out-dir after --overwrite --report review.html

frftool degrade "$here/specimen.png" -q -o hologram.png --noise 0.003 \
    --hologram distance=1.5mm,wavelength=530nm,pitch=2.2um
frftool refocus hologram.png --wavelength 530nm --pitch 2.2um -o refocused.png

python "$here/gallery.py" gallery.jpg \
    "Rings on film" before/film.png after/film.png \
    "A photographed screen" before/screen.png after/screen.png \
    "A sensor's stripes" before/stripes.png after/stripes.png \
    "Scanned print" before/print.png after/print.png \
    "A hologram" hologram.png refocused.png
