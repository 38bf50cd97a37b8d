"""The vectorised sparse product, and the plain one that stands in when numba cannot compile it."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import lagkit as lk
from lagkit._numerics import products
from lagkit._numerics.kernels import sparse, vectorised


@pytest.mark.parametrize(
    ("width", "real", "entries"),
    [
        (1, float, int),
        (1, float, float),
        (4, float, int),
        (16, np.float32, int),
        (32, float, float),
    ],
)
def test_both_agree_with_scipy(width, real, entries, monkeypatch):
    rng = np.random.default_rng(0)
    dense = rng.integers(1, 60_000, (40, 30)) * (rng.random((40, 30)) < np.arange(40)[:, None] / 39)
    scale = rng.random(40)
    product = products.Product.of(sp.csr_array(dense.astype(entries))).scaled(scale)
    x, y, before = (rng.random((n, width)).astype(real) for n in (30, 40, 40))
    exact = scale[:, None] * (dense @ x)
    chosen = products._multiply(product.columns.dtype, product.values.dtype, x.dtype, width)
    assert chosen is vectorised.multiply
    for kernel in (vectorised.multiply, sparse.multiply):
        monkeypatch.setattr(products, "_multiply", lambda *_, kernel=kernel: kernel)
        rtol = 20 * np.finfo(real).eps
        assert_allclose(product.into(np.full_like(y, np.nan), x), exact, rtol)
        mixed = product.into(before.copy(), x, (2, 3, 4), y)
        assert_allclose(mixed, 2 * exact + 3 * y + 4 * before, rtol)


@pytest.mark.parametrize("fault", ["import", "compile", "sum"])
def test_the_plain_one_takes_over(fault, monkeypatch):
    if fault == "import":
        monkeypatch.setitem(sys.modules, vectorised.__name__, None)
    else:
        monkeypatch.setattr(vectorised, "multiply", lambda *_: fault == "sum" or 1 / 0)
    monkeypatch.setattr(products, "_multiply", products._multiply.__wrapped__)
    operator = lk.Operator.from_matrix([[0.9, 0.1], [0.2, 0.8]])
    with pytest.warns(lk.LagkitWarning, match="slower"):
        assert_allclose(lk.evolve(operator, [1, 0], steps=2)[-1], [0.83, 0.17])
