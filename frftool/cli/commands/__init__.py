"""A module for each command: its options, its help, and the job and tasks that it makes of them."""
