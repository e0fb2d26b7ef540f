from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import frftool
from frftool.artefacts import judge
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.controls import NAMES, Controls, as_kinds
from frftool.artefacts.fringes.tracks.transparency import transparency
from frftool.artefacts.kept import give_back_stripes
from frftool.artefacts.left import with_share_left
from frftool.artefacts.suspects import worth_naming
from frftool.artefacts.verify import verify
from frftool.cli.wording import describe_pages
from frftool.errors import OptionError
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage, Suspect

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


@pytest.mark.parametrize(
    ("remove", "keep", "sought"),
    [
        ("Moiré", None, {"fringes"}),
        ("banding,print", None, {"stripes", "rings", "halftone"}),
        ("rings", None, {"fringes", "rings"}),
        ("rings", "moire", {"rings"}),
        ("stripes", "rings", {"stripes"}),
        (None, "banding", {"fringes", "halftone"}),
    ],
)
def test_everyday_words_name_the_kinds(remove, keep, sought):
    assert set(filter(Controls(remove=as_kinds(remove), keep=as_kinds(keep)).wants, NAMES)) == sought


@pytest.mark.parametrize(("remove", "keep"), [("moire", "fringes"), ("fringes", "rings"), ("dust", None)])
def test_words_that_conflict_or_name_nothing_are_refused(remove, keep):
    with pytest.raises(OptionError):
        Controls(remove=as_kinds(remove), keep=as_kinds(keep))


def test_kept_stripes_stay_while_the_fringes_over_them_go():
    striped = SCENE + np.random.default_rng(1).normal(0, 0.03, 96)
    result = frftool.restore(striped + WAVE, keep="stripes")
    assert result.stages[0].kind == "plane wave"
    assert np.std(result.image - striped) < 0.2 * WAVE.std()


def test_only_what_runs_evenly_along_the_lines_is_given_back():
    lines, rings = np.random.default_rng(1).normal(0, 0.03, 96), 0.04 * np.cos(((X - 40) ** 2 + (Y - 52) ** 2) / 60)
    result = SCENE.copy()
    give_back_stripes(SCENE + lines + rings, result)
    assert np.std(result - SCENE - lines) < 0.25 * rings.std()


@pytest.mark.parametrize("share", [0, 0.3, 0.8])
@pytest.mark.parametrize("runs", [None, 90, 0, 80])
def test_the_share_that_is_left_is_measured_in_the_result(runs, share):
    pattern, found = WAVE, {"spacing": [7.4, 7.4]}
    if runs is not None:
        across = X * np.sin(np.radians(runs)) - Y * np.cos(np.radians(runs))
        profile = np.random.default_rng(1).normal(0, 0.03, 300)
        pattern, found = np.interp(across, np.arange(-150, 150), profile), {"runs": runs, "length": 96}
    stage = with_share_left(
        Stage(0, 1, found=found | {"region": [0, 0, 96, 96]}), SCENE + pattern, SCENE + share * pattern
    )
    assert stage.found["left"] == pytest.approx(share, abs=0.15)


def test_the_summary_admits_what_is_left_and_says_how_to_point(command):
    np.save("plain.npy", SCENE[:20, :20])
    assert "--remove fringes|stripes|halftone [--region" in command("restore plain.npy -o out.npy").stdout
    found = {"confidence": 0.002, "forced": True, "left": 0.93}
    result = replace(frftool.restore(SCENE[:8, :8]), stages=(Stage(1, 1, kind="plane wave", found=found),))
    first, _, last = describe_pages([result])
    assert first == "partly restored in 1 stage"
    assert last.endswith("taken on your word; 93% of its height is left")
