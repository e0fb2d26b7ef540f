"""The small fitted function behind the local filter's gains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frftool.arrays import Array


@dataclass(frozen=True, eq=False)
class Network:
    """Affine maps with a rectifier between each two. The last row of each matrix is its offset."""

    layers: tuple[Array, ...]

    @classmethod
    def from_lists(cls, layers: Sequence[Any]) -> "Network":
        """Each layer has a row for each input and then the offsets; a mapping names its rows."""
        rows = (list(layer.values()) if isinstance(layer, Mapping) else layer for layer in layers)
        return cls(tuple(np.array(layer, np.float32) for layer in rows))

    def __call__(self, inputs: Array) -> Array:
        """`inputs` has a column for each case, and so has the result."""
        for index, layer in enumerate(self.layers):
            if index:
                np.maximum(inputs, 0, out=inputs)
            inputs = layer[:-1].T @ inputs
            inputs += layer[-1][:, None]
        return inputs
