import h5py
import numpy as np
import pytest


@pytest.fixture
def survey_file(tmp_path):
    """Write a survey of random samples on an uneven, diagonal line; return its path and arrays."""

    def write(shape=(5, 4, 30), **changes):
        random = np.random.default_rng(0)
        sources, receivers, samples = shape
        along = np.cumsum(random.integers(15, 25, receivers)) * 1.25
        shots = np.arange(sources) * 30.0 - 10
        values = {
            "down": random.standard_normal(shape, np.float32),
            "up": random.standard_normal(shape, np.float32),
            "truth": random.standard_normal((receivers, receivers, samples), np.float32),
            "wavelet": np.array([-0.5, 1, -0.5]),
            "dt": 0.004,
            "receiver_x": 430_000 + 0.6 * along,
            "receiver_y": 6_470_000 + 0.8 * along,
            "source_x": 430_000 + 0.6 * shots,
            "source_y": 6_470_000 + 0.8 * shots,
        } | changes
        with h5py.File(path := tmp_path / "survey.h5", "w") as file:
            for name, value in values.items():
                if value is not None:
                    (file.attrs if np.isscalar(value) else file)[name] = value
        return path, values

    return write
