"""The training code, on tiny models and examples. It needs the `train` extra."""

import json

import numpy as np
import pytest
import torch
from PIL import Image
from scipy import ndimage
from skimage import data

from frftool.artefacts import judge
from frftool.artefacts.fringes.learned import network
from training import __main__ as command_line
from training import trainer
from training.data.examples import Recipe
from training.data.mixture import Material, made
from training.data.pairs import moire_of, prepared
from training.data.pictures import bundled
from training.judges import committee
from training.judges.cases import Case
from training.remover import spectra
from training.remover.batches import SMALL_SHARES, Batches
from training.remover.export import exported, imported
from training.remover.fitting import fitted
from training.remover.loss import loss_of
from training.remover.network import Remover

Y, X = np.indices((192, 192))
MOIRE = 0.04 * np.cos((X / 2 + 6 * np.sin(Y / 40))[..., None] + [0, 2, 4])


def tiny():
    torch.manual_seed(0)
    return Remover(width=8, inner=8)


def waves(seed):
    return Batches(Material(bundled()[:3]), {"crossed": 1}, side=32, count=6, renewal=1, seed=seed, recent=24)


@pytest.fixture
def pairs(tmp_path):
    """A screen's photograph is softer, of other colours, and a little shifted."""
    shown = data.astronaut()[:384:2, 64:448:2] / 255
    seen = 0.1 + 0.75 * ndimage.shift(ndimage.gaussian_filter(shown, 0.5, axes=(0, 1)), (0.6, -0.8, 0), mode="nearest")
    (folder := tmp_path / "pairs").mkdir()
    for name, picture in ("a_gt.png", shown), ("a_moire.png", seen**1.1 + MOIRE):
        Image.fromarray(np.uint8(np.rint(255 * picture.clip(0, 1)))).save(folder / name)
    return folder


def test_a_tiny_remover_learns_and_its_export_agrees_with_it():
    def error(model):
        with torch.no_grad():
            return np.mean([loss_of(model, waves(1)(step))[1]["dB at 32 px"] for step in range(4)])

    assert error(tiny()) == pytest.approx(0, abs=1e-4)
    model = fitted(tiny(), [waves(0)], steps=80)
    assert error(model) > 0.4
    session = network.load(file := exported(model, {"seed": 0}))
    again, origin = imported(file, tiny())
    torch.testing.assert_close(again.state_dict(), model.state_dict(), check_stride=False)
    assert origin == {"seed": 0}
    rng = np.random.default_rng(0)
    for rows, columns in (32, 32), (80, 48):
        shapes = (3, 1), (3, 1), (2, 2), (3, 1), (network.STATE, 4)
        inputs = [0.1 * rng.random((depth, rows // step, columns // step), np.float32) for depth, step in shapes]
        expected = model(*(torch.from_numpy(one)[None] for one in inputs))
        for ours, theirs in zip(network.answer(session, *inputs), expected, strict=True):
            np.testing.assert_allclose(ours, theirs[0].numpy(), atol=1e-4)


def test_a_fit_that_was_stopped_ends_where_an_unbroken_one_does(tmp_path, monkeypatch):
    def stopping(step):
        return waves(0)(step) if step < 3 else 1 / 0

    monkeypatch.setattr(trainer, "REPORTED", 2)
    with pytest.raises(ZeroDivisionError):
        fitted(tiny(), [stopping], 4, tmp_path / "fit.pt")
    steps = []
    resumed = fitted(tiny(), [lambda step: steps.append(step) or waves(0)(step)], 4, tmp_path / "fit.pt")
    assert steps == [2, 3]
    torch.testing.assert_close(resumed.state_dict(), fitted(tiny(), [waves(0)], 4).state_dict())


def test_the_tiles_spectra_are_their_windowed_fourier_sums():
    tiles, planes = spectra.SpectralFilter(1, 1), torch.randn(2, 1, 48, 64, generator=torch.Generator().manual_seed(0))
    real, imaginary = (one / tiles.whitening for one in tiles.analyse(planes))
    window = np.sin(np.pi * (np.arange(32) + 0.5) / 32)
    expected = np.fft.fftshift(np.fft.rfft2(planes[1, 0, 16:, :32].numpy() * np.outer(window, window)), 0) / 32
    # Tiles are numbered by column, then row, then example, and the first of each starts outside the picture.
    np.testing.assert_allclose((real - 1j * imaginary)[0, :, :, (1 * 4 + 2) * 2 + 1], expected, atol=1e-4)


def test_a_pairs_layer_is_its_moire_and_none_of_its_picture(pairs):
    _, layer = moire_of(pairs / "a_moire.png")
    assert np.std((layer - MOIRE)[12:-12, 12:-12]) < 0.35 * MOIRE.std()


@pytest.mark.parametrize("kind", SMALL_SHARES)
def test_each_kind_of_example_differs_from_its_truth_unless_it_is_clean(kind, pairs, tmp_path):
    layers = prepared([pairs], tmp_path / "kept")
    material = Material(bundled()[:3], (), layers, [pairs / "a_moire.png"], [pairs / "a_gt.png"])
    recipe = material.draw({kind: 1}, 128, np.random.default_rng(1))
    observed, truth = made(recipe)
    assert observed.shape == truth.shape and np.isfinite(observed).all()
    assert np.array_equal(observed, truth) == recipe.is_clean


def test_a_fitted_judge_is_read_back_by_the_package():
    rng = np.random.default_rng(0)
    values = rng.normal([50, 0], [10, 1], (300, 2))
    cases = [
        Case(Recipe("clouds", "film", False, 0, seed), "any", {"size": size, "noise": noise}, True, size > 50)
        for seed, (size, noise) in enumerate(values)
    ]
    entry, held_out = committee.fit_entry(cases, trainer.Schedule(150, 0.03, 0.1))
    assert np.mean((held_out > 0.5) == (values[:, 0] > 50)) > 0.95
    parsed = judge.parse_entries("any.json", committee.as_text({"any": entry}))["any"]
    assert parsed.log_odds({"size": 40, "noise": 0}) < -2 < 2 < parsed.log_odds({"size": 60, "noise": 0})


def test_the_command_fits_a_judge_from_a_folder_and_records_how(pairs, tmp_path, monkeypatch):
    monkeypatch.setattr(committee, "SCHEDULE", trainer.Schedule(20, 0.01, 0.1))
    line = f"dead-lines --pictures {pairs} --work {tmp_path} --out {tmp_path} --amount 24 --seed 3"
    command_line.main(line.split(), standalone_mode=False)
    origin = json.loads((tmp_path / "stripes.json").read_text())["entries"]["dead lines"]["origin"]
    assert origin["command"] == "python -m training dead-lines --pictures pairs --amount 24 --seed 3"
    assert origin["data"]["pairs"].startswith("2 files")
    assert list(judge.parse_entries("stripes.json", (tmp_path / "stripes.json").read_bytes())) == [
        "dead lines",
        "faulty lines",
    ]
