"""Field files as pymech writes them."""

import itertools

import numpy as np
import pytest
from pymech.core import HexaData
from pymech.neksuite import writenek

from fom.errors import InputError
from tests.adrom.importing.flows import TIMES, assert_holds_flow, dataset, flow

NODES = (1 + np.array([-1, -(0.2**0.5), 0.2**0.5, 1])) / 4  # Gauss–Lobatto, on half of [0, 1]


def write_fields(folder, dimension, size=8):
    """Only the first file has the mesh, as in a run."""
    corners = list(itertools.product((0, 0.5), repeat=dimension))
    orders = (4, 4, 4 if dimension == 3 else 1)
    for step, t in enumerate(TIMES, start=1):
        data = HexaData(
            dimension, len(corners), orders, (dimension * (step == 1), dimension, 1, 0, 0)
        )
        data.time, data.istep, data.wdsz, data.endian = t, step, size, "little"
        data.elmap = np.roll(np.arange(1, len(corners) + 1, dtype=np.int32), step)
        for element, corner in zip(data.elem, corners, strict=True):
            lines = [start + NODES for start in corner]
            points = np.array(np.meshgrid(*lines[::-1], indexing="ij"))[::-1].reshape(dimension, -1)
            element.pos[:dimension] = points.reshape(dimension, *orders[::-1])
            element.vel[:dimension] = flow(points.T, t).T.reshape(dimension, *orders[::-1])
        writenek(str(folder / f"cube0.f{step:05}"), data)


@pytest.mark.parametrize(("dimension", "size"), [(2, 4), (3, 8)])
def test_the_elements_share_their_nodes_and_fill_the_domain(tmp_path, dimension, size):
    write_fields(tmp_path, dimension, size)
    assert_holds_flow(data := dataset(tmp_path), dimension, tolerance=1e-6 if size == 4 else 1e-13)
    assert len(data.points) == 7**dimension
    corners = data.points[data.cells[0][1]]
    sides = corners[:, [1, 3, 4][:dimension]] - corners[:, :1]
    np.testing.assert_allclose(np.linalg.det(sides).sum(), 1, 1e-6)


def test_the_metadata_file_and_what_may_be_lacking(tmp_path):
    write_fields(tmp_path, 2)
    (tmp_path / "cube.nek5000").write_text("filetemplate: cube%01d.f%05d\nfirsttimestep: 1\n")
    assert_holds_flow(dataset(tmp_path / "cube.nek5000"))
    with pytest.raises(InputError, match="no coordinates"):
        dataset(tmp_path / "cube0.f0000[234]")
    (last := tmp_path / "cube0.f00004").write_bytes(last.read_bytes()[:-50])
    with pytest.raises(InputError, match="f00004 is truncated"):
        dataset(tmp_path)
