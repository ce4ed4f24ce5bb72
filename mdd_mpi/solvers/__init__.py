"""One module for each method: arrays in, a fit out, with no files and no MPI."""
