"""The only place that imports mpi4py: who owns what, the redistribution, failure."""
