"""The shipped models say what made them, and one that does not fit the code is refused."""

import json

import numpy as np
import pytest

from frftool import FrftoolError
from frftool.artefacts import judge
from frftool.artefacts.candidate import Evidence
from frftool.artefacts.fringes.learned import network
from frftool.artefacts.weights import read_model


def stored(kind):
    return json.loads(read_model(f"{kind}.json"))


def middles(entry):
    return {name: np.mean(ends) for name, ends in entry["ranges"].items()}


@pytest.mark.parametrize("kind", judge.JUDGES)
def test_the_judge_is_the_sum_that_its_file_spells_out(kind):
    for name, entry in stored(kind)["entries"].items():
        values = middles(entry)
        hidden = entry["offsets"] + sum(np.multiply(entry["weights"][key], value) for key, value in values.items())
        log_odds = np.clip(np.maximum(hidden, 0) @ entry["output"][:-1] + entry["output"][-1], -7, 7)
        assert judge.probability(Evidence(name, values)) == pytest.approx(1 / (1 + np.exp(-log_odds)))


@pytest.mark.parametrize("kind", judge.JUDGES)
def test_the_order_of_a_judges_keys_does_not_matter(kind):
    for name, entry in (file := stored(kind))["entries"].items():
        entry["weights"] = dict(reversed(entry["weights"].items()))
        for is_sorted in True, False:
            parsed = judge.parse_entries("any.json", json.dumps(file, sort_keys=is_sorted))[name]
            chance = 1 / (1 + np.exp(-parsed.log_odds(middles(entry))))
            assert chance == judge.probability(Evidence(name, middles(entry)))


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda file, entry: file.update(format_version=2), id="version"),
        pytest.param(lambda file, entry: entry["weights"].popitem(), id="a row lost"),
        pytest.param(lambda file, entry: entry["ranges"].popitem(), id="a range lost"),
        pytest.param(lambda file, entry: entry["output"].pop(), id="short output"),
        pytest.param(lambda file, entry: entry["offsets"].__setitem__(0, np.nan), id="no number"),
    ],
)
def test_a_damaged_judge_is_refused(spoil):
    spoil(file := stored("halftone"), file["entries"]["halftone screen"])
    with pytest.raises(FrftoolError, match=r"halftone\.json cannot be used"):
        judge.parse_entries("halftone.json", json.dumps(file))


def test_measurements_must_be_just_those_that_the_judge_knows():
    values = middles(stored("halftone")["entries"]["halftone screen"])
    for given, name in (values | {"taste": 1}, "taste"), ({k: v for k, v in values.items() if k != "inks"}, "inks"):
        with pytest.raises(FrftoolError, match=name):
            judge.probability(Evidence("halftone screen", given))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(b"lost_detail", b"best_detail", "in place of"), (b"format_version", b"format_unknown", "format version")],
)
def test_a_network_with_other_inputs_or_of_another_format_is_refused(old, new, cause):
    with pytest.raises(FrftoolError, match=cause):
        network.load(read_model(network.FILE).replace(old, new))


def test_a_truncated_network_is_refused():
    with pytest.raises(FrftoolError, match=r"remover\.onnx cannot be used"):
        network.load(read_model(network.FILE)[:5000])


def test_every_model_tells_its_origin_and_all_are_small():
    origins = [entry["origin"] for kind in judge.JUDGES for entry in stored(kind)["entries"].values()]
    origins.append(json.loads(network.shipped().get_modelmeta().custom_metadata_map["origin"]))
    for origin in origins:
        assert origin["command"].startswith("python -m training")
        assert "seed" in origin and origin["data"]
    assert sum(len(read_model(name)) for name in (network.FILE, *(f"{kind}.json" for kind in judge.JUDGES))) < 5e6
