"""Runs a job over many files.

`planning` names every task's files, and `outputs` checks them. The `runner` gives each task to the `job`: in this
process, in `workers` or on a `cluster`. It prints the reports in the order of the inputs.
"""
