"""The remover's network, run by ONNX Runtime on one part of one pyramid level."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.weights import check_version, damaged, read_model

if TYPE_CHECKING:
    from onnxruntime import InferenceSession

FILE = "remover.onnx"
INPUTS = "picture", "edgeless", "lost_detail", "inherited", "coarser_state"
OUTPUTS = "layer", "state", "log_odds", "moire_odds"
STATE = 16  # channels that one level hands to the next
MULTIPLE = 16  # samples; every side is a whole number of hops between the network's tiles


class Answer(NamedTuple):
    """The fringes' `layer`, and a `state` at half its size for the next finer level.

    At a quarter of the size come the `log_odds` that there are fringes, and the `moire_odds`, also a logarithm, that
    any fringes are the moiré of a photographed screen.
    """

    layer: Array
    state: Array
    log_odds: Array
    moire_odds: Array


def load(model: bytes) -> "InferenceSession":
    """Refuses a model of another format, or with other inputs or outputs."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # The blocks of a picture are shared among our own threads, so that results do not depend on their number.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # The arena would hold on to hundreds of megabytes while a large picture is written.
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 3
    try:
        session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    except Exception as error:
        # ONNX Runtime's errors have no base class of their own.
        raise damaged(FILE, "it is no ONNX model") from error
    check_version(FILE, session.get_modelmeta().custom_metadata_map.get("format_version"))
    for wanted, found in (INPUTS, session.get_inputs()), (OUTPUTS, session.get_outputs()):
        if {one.name for one in found} != set(wanted):
            raise damaged(FILE, f"it has {', '.join(one.name for one in found)} in place of {', '.join(wanted)}")
    return session


@cache
def shipped() -> "InferenceSession":
    return load(read_model(FILE))


def answer(session: "InferenceSession", *inputs: Array) -> Answer:
    """The `inputs` are (plane, row, column), in the order of `INPUTS`."""
    feed = {name: np.ascontiguousarray(one[None], np.float32) for name, one in zip(INPUTS, inputs, strict=True)}
    return Answer(*(one[0] for one in session.run(OUTPUTS, feed)))
