"""Fits the models in `frftool/artefacts/weights/`. docs/training.md says how to run it, and on what.

`data` makes examples with a known truth. `remover` and `judges` turn them into each model's loss, which the one
`trainer` lessens. A `Job` holds what the command was given.
"""
