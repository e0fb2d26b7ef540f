"""A module for each command: its options, its help, and the job and tasks that it makes of them.

A command checks the call and plans its tasks, and then hands its job to the runner. Short jobs stand beside their
command, and long ones are in `jobs`. A command's docstring is its help.
"""
