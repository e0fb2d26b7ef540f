from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from frftool.artefacts import judge
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.fringes.tracks.transparency import transparency
from frftool.artefacts.suspects import worth_naming
from frftool.artefacts.verify import verify
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Suspect

Y, X = np.indices((96, 96))
SCENE = 0.3 + 0.4 * (np.hypot(X - 48, Y - 48) < 30) + np.random.default_rng(0).normal(0, 0.003, X.shape)
WAVE = 0.04 * np.cos(0.8 * X + 0.3 * Y)


class Taken(Removal):
    def describe(self, working):
        raise NotImplementedError


def verified(observed, pattern):
    working = WorkingCopy(observed, None)
    removal = Taken([Layer(0, working.whole, (pattern / working.scale).astype(np.float32), 1)])
    working.subtract(0, working.whole, removal.layers[0].pixels)
    return verify(removal, working), working.channels[0] * working.scale + working.low


def test_a_true_removal_passes_whole():
    stays, result = verified(SCENE + WAVE, WAVE)
    assert stays
    assert result == pytest.approx(SCENE, abs=1e-5)


def test_a_removal_of_nothing_is_undone():
    stays, result = verified(SCENE, WAVE)
    assert not stays
    assert result == pytest.approx(SCENE, abs=1e-5)


def test_a_removal_is_cut_back_where_there_were_no_fringes():
    stays, result = verified(SCENE + WAVE * (Y < 64), WAVE)
    assert stays
    assert np.abs(result - SCENE)[np.abs(Y - 64) > 16].max() < 0.002


def test_a_removal_cannot_leave_the_range():
    _, result = verified(SCENE + WAVE, WAVE + 50 * ((X == 40) & (Y == 40)))
    assert np.abs(result - SCENE).max() < 0.7


def test_bars_leave_edges_along_them_and_fringes_do_not():
    everywhere, phase = np.ones(X.shape, bool), 0.6 * X
    wave, bars = 0.05 * np.cos(phase), gaussian_filter(0.04 * np.sign(np.cos(phase)), 0.4)
    over, of = (transparency(*np.float32([[wave], [left]]), everywhere) for left in (SCENE, SCENE + bars - wave))
    assert abs(over["content runs parallel"]) < 0.1 < 0.5 < of["content runs parallel"]
    assert over["smoothing"] > of["smoothing"]


@pytest.mark.parametrize(("first", "expected", "asked"), [(0.001, 0, 1), (0.3, 0.9, 2)])
def test_a_hopeless_candidate_is_not_measured_further(monkeypatch, first, expected, asked):
    @dataclass
    class Staged:
        asked = 0

        def evidence(self):
            for value, final in (first, False), (0.9, True):
                self.asked += 1
                yield Evidence("any", {"p": value}, final)

    monkeypatch.setattr(judge, "probability", lambda evidence: evidence.measurements["p"])
    assert judge.judge(candidate := Staged(), 0.75) == expected
    assert candidate.asked == asked


def test_each_place_is_named_once_unless_it_was_cleaned():
    suspects = [Suspect("fringes", (x, 0, 10, 10), p) for x, p in ((0, 0.3), (2, 0.6), (50, 0.4), (90, 0.7))]
    assert worth_naming(suspects, [(80, 0, 30, 30)]) == [suspects[1], suspects[2]]
