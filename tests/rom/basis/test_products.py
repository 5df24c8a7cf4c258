import numpy as np
import pytest
import scipy.sparse

import rom
from rom.basis import products


def sparse(rows, index=np.int32):
    """With empty rows, and entries far from the diagonal."""
    random = np.random.default_rng(0)
    dense = random.normal(size=(rows, rows)) * (random.random((rows, rows)) < 2 / rows)
    matrix = scipy.sparse.csr_array(dense)
    matrix.indices, matrix.indptr = matrix.indices.astype(index), matrix.indptr.astype(index)
    return matrix


@pytest.mark.parametrize("count", [16, 17, 29, 40, 41, 100, 400])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_the_compiled_products_are_numpys_at_any_width(count, index):
    matrix, block = sparse(501, index), np.random.default_rng(1).normal(size=(501, count))
    found = products.upper_triangle(products.sparse_pieces(matrix, block), count)
    np.testing.assert_allclose(np.triu(found), np.triu((matrix @ block).T @ block), atol=1e-12)


@pytest.mark.parametrize("count", [0, 3, 16, 23, 24, 33, 40, 41, 112])
@pytest.mark.parametrize("rows", [5, 12, 103])
def test_a_tall_product_is_numpys_at_any_shape(rows, count):
    random = np.random.default_rng(1)
    tall, weights = random.normal(size=(rows, 37)), random.normal(size=(count, 37)).T
    np.testing.assert_allclose(products.tall_product(tall, weights), tall @ weights, atol=1e-12)


def test_pieces_may_have_any_layout_and_type():
    whole = np.random.default_rng(1).normal(size=(400, 60))
    a, b = whole[::-2, 3:23], np.asfortranarray(whole[:200, 40:], dtype=np.float32)
    found = products.upper_triangle([(a, b), (a[:0], b[:0]), (whole[:, ::3], whole[:, :20])], 20)
    expected = b.T @ a + whole[:, :20].T @ whole[:, ::3]
    np.testing.assert_allclose(np.triu(found), np.triu(expected), atol=1e-12)


def test_shapes_that_do_not_fit_are_refused_before_any_is_read():
    with pytest.raises(ValueError, match="columns"):
        products.upper_triangle([(np.ones((5, 20)), np.ones((4, 20)))], 20)
    with pytest.raises(ValueError, match="rows"):
        next(products.sparse_pieces(sparse(30), np.ones((20, 16))))


def test_a_pod_is_the_same_with_them(monkeypatch):
    snapshots = np.random.default_rng(2).normal(size=(700, 50)) * 0.8 ** np.arange(50)
    mass = rom.MassMatrix(scipy.sparse.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(700, 700)))
    plain = rom.compute_pod(snapshots, mass, 20)
    monkeypatch.setattr(products, "_LEAST_SIZE", 0)
    compiled = rom.compute_pod(snapshots, mass, 20)
    np.testing.assert_allclose(
        compiled.eigenvalues / plain.eigenvalues[0],
        plain.eigenvalues / plain.eigenvalues[0],
        atol=1e-14,
    )
    np.testing.assert_allclose(compiled.modes, plain.modes, atol=1e-11)
    assert compiled.orthonormality(mass) < 1e-14
