import subprocess
import sys

import numpy as np
import pytest
import scipy.fft

from mdd_mpi.compiled import extension, fft


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("dtype", ["f4", "f8", ">f4", "i2"])
@pytest.mark.parametrize("length, axis", [(30, -1), (45, 1), (20, -1), (9, 0)])
def test_the_transforms_are_scipys_to_the_bit(monkeypatch, alone, dtype, length, axis):
    if not alone:
        monkeypatch.setattr(fft, "_pocket", None)
    x = (100 * np.random.default_rng(0).standard_normal((7, 30))).astype(dtype)
    spectrum = scipy.fft.rfft(x, axis=axis)
    for ours, theirs in [
        (fft.rfft(x, length, axis), scipy.fft.rfft(x, length, axis)),
        (fft.irfft(spectrum, length, axis), scipy.fft.irfft(spectrum, length, axis)),
        (fft.dct(x, norm="ortho", axis=axis), scipy.fft.dct(x, norm="ortho", axis=axis)),
        (fft.ifft(spectrum), scipy.fft.ifft(spectrum)),
    ]:
        assert ours.dtype == theirs.dtype and np.array_equal(ours, theirs)
    fft.rfft_into(x, out := np.empty(scipy.fft.rfft(x).shape, spectrum.dtype, order="F"))
    assert np.array_equal(out, scipy.fft.rfft(x))
    assert fft.next_fast_len(601, True) == 625 and fft.next_fast_len(601) == 605


def test_a_module_that_scipy_lacks_is_none():
    assert extension("linalg._no_such_module") is None


def test_scipy_still_imports_afterwards():
    code = (
        "from mdd_mpi.compiled import blas, fft, lapack; import scipy.fft, scipy.linalg;"
        "print(scipy.linalg.blas.sdot([2], [3]), scipy.linalg.eigvalsh([[4]]), scipy.fft.rfft([5]))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout.split() == ["6.0", "[4.]", "[5.+0.j]"]
