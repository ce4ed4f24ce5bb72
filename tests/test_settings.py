import pytest

from mdd_mpi import InputError
from mdd_mpi.settings import Settings, parse_size


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "svd"}, "no method 'svd'"),
        ({"rank": 0}, "--rank must be a whole number"),
        ({"rank": 2.5}, "--rank must be a whole number"),
        ({"lam": float("nan")}, "--lam must be"),
        ({"lam": -1e-4}, "--lam must be"),
        ({"lam_abs": float("inf")}, "--lam-abs must be"),
        ({"lam": 1e-4, "lam_abs": 1.0}, "only one"),
        ({"lam": "auto", "lam_abs": 1.0}, "only one"),
        ({"fmin": 30, "fmax": 10}, "below --fmax"),
        ({"tmin": 0.1}, "0 s or before"),
        ({"iterations": 0}, "--iterations must be"),
        ({"method": "lsq", "rank": 5}, "--rank means nothing"),
        ({"method": "nuclear", "rank": "auto"}, "--rank means nothing"),
        ({"method": "lsq-sym", "tol": 0.1}, "--tol means nothing"),
        ({"method": "adjoint", "lam": "auto"}, "--lam means nothing"),
        ({"method": "adjoint", "iterations": 3}, "--iterations means nothing"),
        ({"method": "time", "lam": 0}, "--lam means nothing"),
        ({"method": "nuclear", "solver": "paper"}, "--solver paper means nothing"),
    ],
)
def test_options_out_of_range_or_out_of_place_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Settings.given(**options)


def test_sizes():
    sizes = [parse_size(text) for text in ("500M", "4g", "1.5GB", "2GiB", 1000)]
    assert sizes == [500_000_000, 4_000_000_000, 1_500_000_000, 2 << 30, 1000]
    for text in ("lots", "-1G", "0", "4 GBs", ""):
        with pytest.raises(InputError, match="such as 500M"):
            parse_size(text)
