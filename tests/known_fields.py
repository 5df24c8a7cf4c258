"""Small meshes and run folders whose fields are known exactly."""

import meshio
import numpy as np

from adrom.cases.case import Case, RomSettings
from adrom.runs.folder import RunFolder
from fom.backend.libraries import MPI, dolfinx
from fom.backend.parallel import SERIAL
from fom.given.problem import GivenData
from fom.spaces.mesh import distribute
from fom.spaces.mesh_data import MeshData
from fom.spaces.space import Space

CELL_TYPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")


def box_mesh(cell_type, cells=3):
    """The unit square or cube."""
    kind = dolfinx.mesh.to_type(cell_type)
    dim = dolfinx.mesh.cell_dim(kind)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    geometry = create(MPI.COMM_SELF, *[cells] * dim, kind).geometry
    return MeshData(geometry.x[:, :dim].copy(), geometry.dofmaps[0].astype(np.int64), cell_type)


def create_space(mesh, degree, components):
    return Space(distribute(mesh, SERIAL), degree, components)


def record_run(path, mesh, degree, field, times, train_end=None):
    """A run folder of the snapshots field(points (n, d), t), which is (n, components)."""
    space = create_space(mesh, degree, field(mesh.points, times[0]).shape[1])
    run = RunFolder(path, SERIAL)
    case = Case("exact", data=GivenData("a formula"), rom=RomSettings(train_end=train_end))
    with run.locked():
        run.start(case, overwrite=False)
    run.store.write_mesh(mesh)
    run.store.write_space(space, dirichlet=np.full(space.size, np.nan))
    points = space.coordinates()
    for index, time in enumerate(times):
        run.store.write_snapshot(index, time, field(points, time).ravel())
    run.update(status="finished")
    return run


def read_xdmf(path):
    """Points, the block of cells, times and each time's fields, as meshio reads them."""
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        points, (cells,) = reader.read_points_cells()
        steps = [reader.read_data(step) for step in range(reader.num_steps)]
    return points, cells, np.array([step[0] for step in steps]), [step[1] for step in steps]
