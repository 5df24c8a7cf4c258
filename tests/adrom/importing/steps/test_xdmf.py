"""XDMF beyond one grid a step."""

import h5py
import meshio
import numpy as np
import pytest

from fom.errors import InputError
from tests.adrom.importing.flows import TIMES, assert_holds_flow, dataset, flow, padded

POINTS = np.array([[0, 0], [0.5, 0], [1, 0], [0, 1], [0.5, 1], [1, 1]])
BLOCKS = [("triangle", [[1, 2, 5]]), ("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 5, 4]])]


def test_mixed_cells_with_values_on_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("u.xdmf") as file:
        file.write_points_cells(POINTS, BLOCKS)
        for t in TIMES:
            values = [flow(POINTS[nodes].mean(axis=1), t) for _, nodes in BLOCKS]
            file.write_data(t, cell_data={"u": values})
    assert_holds_flow(data := dataset("u.xdmf"))
    assert data.on_cells


def test_spatial_collections_as_kratos_nests_them(tmp_path):
    """Each part lists its own cells, and all the points and values."""
    parts = {"Polyline": [[0, 1], [1, 2]], "Triangle": [[1, 2, 5], [1, 5, 4]]}
    parts["Quadrilateral"] = [[0, 1, 4, 3]]
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file.update(parts, points=padded(POINTS))
        file.update({str(t): padded(flow(POINTS, t)) for t in TIMES})

    def item(name, shape="6 3"):
        return f'<DataItem Format="HDF" Dimensions="{shape}">u.h5:/{name}</DataItem>'

    def step(t):
        grids = "".join(
            f'<Grid><Topology TopologyType="{kind}">{item(kind, f"{len(nodes)} {len(nodes[0])}")}'
            f'</Topology><Geometry GeometryType="XYZ">{item("points")}</Geometry>'
            f'<Attribute Name="VELOCITY" Center="Node">{item(t)}</Attribute></Grid>'
            for kind, nodes in parts.items()
        )
        return f'<Grid CollectionType="Spatial">{grids}<Time Value="{t}"/></Grid>'

    steps = "".join(map(step, TIMES))
    (path := tmp_path / "u.xdmf").write_text(
        f'<Xdmf><Domain><Grid CollectionType="Temporal">{steps}</Grid></Domain></Xdmf>'
    )
    assert_holds_flow(data := dataset(path))
    assert len(data.points) == len(POINTS) and len(data.cells) == len(parts)
    (tmp_path / "u.h5").unlink()
    with pytest.raises(InputError, match=r"no file .*u\.h5, which .*u\.xdmf needs"):
        dataset(path)
