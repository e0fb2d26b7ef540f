"""Prints the table of docs/filters.md: PSNR after each way of filtering, with a reference."""

import numpy as np
from skimage import data

from frftool import degrade, restore

CASES = {
    "Complex chirp": {"rings": "order=-0.63,order2=0.77,amplitude=0.2,form=complex"},
    "Real chirp": {"rings": "order=-0.63,order2=0.77,amplitude=0.2"},
    "White noise": {"noise": 0.1},
    "Motion blur": {"blur": "motion:start=2,end=12", "noise": 0.01},
}
WAYS = {
    "Fourier domain": {"method": "single", "order": 1},
    "Best single domain": {"method": "single"},
    "`auto`": {},
}


def main():
    clean = data.camera().reshape(256, 2, 256, 2).mean((1, 3)) / 255
    print("| Degradation | Degraded |", " | ".join(WAYS), "|")
    for name, degradation in CASES.items():
        observed = degrade(clean, **degradation)
        results = [restore(observed, reference=clean, **options) for options in WAYS.values()]
        errors = [results[0].mse_before, *(result.mse_after for result in results)]
        print(f"| {name} |", " | ".join(f"{-10 * np.log10(error):.1f}" for error in errors), "|", flush=True)


if __name__ == "__main__":
    main()
