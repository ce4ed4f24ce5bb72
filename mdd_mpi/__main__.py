"""`python -m mdd_mpi` is the `mdd-mpi` command."""

from mdd_mpi.cli import main

if __name__ == "__main__":
    main()
