"""Batch jobs: what they ask SLURM for, their scripts, and the calls that queue them."""
