"""The restore command with a reference or a given order."""

from dataclasses import asdict
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from skimage import data

from frftool import degrade, learn_filter, restore
from frftool.files import read_picture
from frftool.restoration.request import Options

GREY = 0.2 + 0.6 * data.camera()[::6, ::6][:, 4:80] / 255
COLOUR = 0.2 + 0.6 * data.astronaut()[::6, ::6][:, 4:80] / 255
SADDLE = "order=-0.63,order2=0.77"


def error(path, clean):
    return np.mean(np.abs(read_picture(Path(path)).pixels - clean) ** 2)


def save(clean, **degradation):
    np.save("clean.npy", clean)
    np.save("a.npy", degrade(clean, **degradation))


def test_the_chirps_own_domain_beats_the_fourier_domain(command):
    save(GREY, rings=f"{SADDLE},form=complex")
    for order, name in ("-0.63,0.77", "own.npy"), ("1", "fourier.npy"):
        record = command(f"restore a.npy --reference clean.npy --order {order} --method single -o {name} --json").record
        assert (record["method"], len(record["stages"])) == ("single", 1)
        assert record["mse_after"] == pytest.approx(error(name, GREY), rel=1e-6)
    assert np.load("own.npy").dtype == np.complex128
    assert error("own.npy", GREY) < 0.5 * error("fourier.npy", GREY)


@pytest.mark.parametrize("knowledge", ["", "--reference clean.npy"])
def test_a_given_order_is_kept_and_so_are_colour_and_depth(command, knowledge):
    np.save("clean.npy", COLOUR)
    Path("a.png").write_bytes(imagecodecs.png_encode(np.rint(degrade(COLOUR, rings=SADDLE) * 65535).astype(np.uint16)))
    record = command(f"restore a.png {knowledge} --order -0.63,0.77 -o b.png --json").record
    assert {(stage["ax"], stage["ay"]) for stage in record["stages"]} == {(-0.63, 0.77)}
    assert ("mse_after" in record) == bool(knowledge)
    assert imagecodecs.png_decode(Path("b.png").read_bytes()).dtype == np.uint16
    assert error("b.png", COLOUR) < 0.05 * error("a.png", COLOUR)


def test_auto_goes_further_than_one_domain(command):
    save(GREY, rings=[SADDLE, "order=0.5,order2=0.85,x=20"], noise=0.02)
    command("restore a.npy --reference clean.npy --method single -o single.npy")
    record = command("restore a.npy --reference clean.npy -o auto.npy --report report.png --json").record
    assert len(record["stages"]) > 1
    assert np.load("auto.npy").dtype == np.float64
    assert error("auto.npy", GREY) < 0.3 * error("single.npy", GREY)
    assert np.std(Image.open("report.png")) > 0


def test_a_picture_that_equals_its_reference_is_copied(command):
    Image.fromarray(data.camera()[:40, :50]).save("a.png")
    assert "nothing to remove" in command("restore a.png --reference a.png -o b.png").stdout
    assert Path("b.png").read_bytes() == Path("a.png").read_bytes()


def test_learn_filter_has_the_options_and_defaults_of_restore():
    others = {"axes", "channel_axis", "reference", "filter", "flats", "dark", "flat_mode", "progress"}
    assert asdict(Options()) == {name: value for name, value in restore.__kwdefaults__.items() if name not in others}
    with pytest.raises(TypeError, match=r"^got an unexpected keyword argument 'blurr'$"):
        learn_filter([GREY], blurr="motion")
