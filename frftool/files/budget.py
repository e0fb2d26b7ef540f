"""Refuses a file from its header if it claims too many pixels, or more than the memory can work on."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from frftool.errors import FrftoolError

# Every command keeps at least so much for each sample, and needs as much again for the page that it works on.
# A lower bound refuses no work that could have been done.
BYTES_PER_SAMPLE = 8
MAX_PAGES = 100_000
ORDINARY_BLOCK = 1 << 22  # pixels; writers pad even the smallest picture to a whole tile


@dataclass
class Budget:
    """A running count of the pixels, samples and pages that a file claims.

    Without `is_cumulative`, pages are used one at a time, so the limits on pixels and memory hold for each alone.
    """

    max_pixels: int
    is_cumulative: bool = True
    pixels: int = 0
    samples: int = 0
    pages: int = 0

    def admit(self, height: int, width: int, channels: int = 1, pages: int = 1) -> None:
        """Count pages of this size before they are decoded, and raise if they exceed a limit."""
        self.pages += pages
        if not self.is_cumulative:
            self.pixels, self.samples = 0, 0
        self.pixels += pages * height * width
        self.samples += pages * height * width * channels
        if self.pixels > self.max_pixels:
            raise FrftoolError(
                f"it claims {self.pixels:,} pixels, above the limit of {self.max_pixels:,}; see --max-pixels"
            )
        if self.pages > MAX_PAGES:
            raise FrftoolError(f"it claims more than {MAX_PAGES:,} pages")
        needed = BYTES_PER_SAMPLE * (self.samples + height * width * channels)
        if needed > 1 << 26 and needed > (free := available_memory()):
            raise FrftoolError(f"it needs over {needed / 1e9:.1f} GB of memory, and there is {free / 1e9:.1f} GB")

    def admit_block(self, *sides: int, channels: int = 1) -> None:
        """Raise if a tile or a stream that is decoded on its own exceeds a limit. It may be larger than its page."""
        if (pixels := math.prod(sides)) > ORDINARY_BLOCK:
            Budget(self.max_pixels).admit(pixels, 1, channels)


def available_memory() -> float:
    """Return the free memory in bytes, within a container's limit, or infinity if the system does not say."""
    limits = [float("inf")]
    with suppress(OSError, KeyError, ValueError):
        sizes = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
        limits.append(1024 * (int(sizes["MemAvailable:"]) + int(sizes["SwapFree:"])))
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
