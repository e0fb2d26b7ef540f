"""A quick stand-in for the engine, for tests that are about files and need only that striped pages change."""

import numpy as np
import pytest

from frftool.result import LearnedFilter, Restoration, Stage

STRIPES = 0.1 * np.tile(np.random.default_rng(0).permutation([-1, -0.5, 0.5, 1] * 14), (48, 1))


@pytest.fixture
def levelling_engine(monkeypatch):
    """Makes `frftool restore` level a page's rows and columns if they differ by far more than its noise."""

    def restore(frame, **_):
        pixels = getattr(frame, "pixels", frame)
        level = np.nanmean(pixels, (0, 1))
        stripes = sum(np.nanmean(pixels, axis, keepdims=True) - level for axis in (0, 1))
        is_striped = stripes.std() > 3 * np.nanstd(pixels - level - stripes)
        stages = (Stage(0, 1, kind="filter", found={"error_removed": 1}),) * bool(is_striped)
        return Restoration(
            pixels - stripes if stages else pixels, stages, "blind", "auto", LearnedFilter((), "auto", ())
        )

    monkeypatch.setattr("frftool.cli.jobs.restoring.restore", restore)
