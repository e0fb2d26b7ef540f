"""From a fitted network to the ONNX file that the package runs, and back."""

import io
import json
import warnings
from collections.abc import Mapping

import onnx
import torch

from frftool.artefacts.fringes.learned.network import INPUTS, OUTPUTS, STATE
from frftool.artefacts.weights import FORMAT_VERSION
from training.remover.network import Remover

OPSET = 17


def exported(network: Remover, origin: Mapping[str, object]) -> bytes:
    """For one picture of any size. `origin` says what made the weights, and is stored with them."""
    shapes = (3, 64, 96), (3, 64, 96), (2, 32, 48), (3, 64, 96), (STATE, 16, 24)
    sizes = {name: {2: f"{name} rows", 3: f"{name} columns"} for name in (*INPUTS, *OUTPUTS)}
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but the newer one needs another package and minutes for this network.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network,
            tuple(torch.zeros(1, *shape) for shape in shapes),
            stream := io.BytesIO(),
            input_names=INPUTS,
            output_names=OUTPUTS,
            dynamic_axes=sizes,
            opset_version=OPSET,
            dynamo=False,
            do_constant_folding=False,  # The weights keep their names, so that a later fit can start from them.
        )
    model = onnx.load_from_string(stream.getvalue())
    onnx.helper.set_model_props(model, {"format_version": str(FORMAT_VERSION), "origin": json.dumps(origin)})
    return model.SerializeToString()


def imported(model: bytes, network: Remover) -> tuple[Remover, object]:
    """The network with the weights of an exported one, and their origin."""
    stored = onnx.load_from_string(model)
    weights = {one.name: torch.tensor(onnx.numpy_helper.to_array(one)) for one in stored.graph.initializer}
    network.load_state_dict({name: weights[name] for name in network.state_dict()})
    return network, json.loads(next(one.value for one in stored.metadata_props if one.key == "origin"))
