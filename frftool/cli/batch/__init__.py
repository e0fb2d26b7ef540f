"""Runs a job over many files.

`planning` names every task's files, and `outputs` checks them. The `runner` gives each task to the `job`: in this
process, in `workers` or on a `cluster`, where `signals` keeps a stop from interrupting their cleanup. It prints the
reports in the order of the inputs. On a cluster, `cluster_watch` checks the machines, and `cluster_task` runs on them.
A volume's job runs in this process, and `sharing` sends its planes the same ways as whole files.
"""

from frftool.cli.batch.job import Job, Report
from frftool.cli.batch.outputs import STREAM
from frftool.cli.batch.planning import Destination, Task, single_task
from frftool.cli.batch.runner import Runner

__all__ = ["STREAM", "Destination", "Job", "Report", "Runner", "Task", "single_task"]
