"""NetCDF 3 and 4, as xarray writes them."""

import numpy as np
import pytest
import xarray

from tests.adrom.importing.flows import TIMES, X, assert_holds_flow, dataset, flow

Y = np.linspace(1, 0, len(X))  # as many as x, so that only the names tell the axes apart
ENGINES = ["scipy", "h5netcdf"]


def missing(points, t):
    return (points[:, 0] == 1) & (points[:, 1] == 0) & (t == 2)


def flow_dataset():
    points = np.stack(np.meshgrid(X, Y), axis=-1).reshape(-1, 2)
    values = np.array(
        [np.where(missing(points, t)[:, None], np.nan, flow(points, t)) for t in TIMES]
    )
    u, v = values.T.reshape(2, len(Y), len(X), len(TIMES))
    fields = {
        "u": (("y", "x", "time"), u, {"units": "m s-1"}),
        "v": (("x", "y", "time"), v.swapaxes(0, 1), {"units": "m s-1"}),
    }
    time = "time", TIMES / 60, {"units": "minutes since 2020-01-01"}
    return xarray.Dataset(
        fields, {"x": ("x", X / 1000, {"units": "km"}), "y": Y / 1000, "time": time}
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 2.5, "_FillValue": -32768},
        {"dtype": "float32", "_FillValue": None, "missing_value": -9999.9},
    ],
    ids=["packed", "filled"],
)
def test_scale_offset_fill_values_dimensions_and_units(tmp_path, engine, encoding):
    path = tmp_path / "flow.nc"
    flow_dataset().to_netcdf(path, engine=engine, encoding={"u": encoding, "v": encoding})
    assert_holds_flow(dataset(path), missing=missing, tolerance=5.1e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("parts", [[0, 1, 2, 3], [[0], [1], [2], [3]], [[0, 1, 2], [3]]])
def test_a_file_for_each_step_or_stretch(tmp_path, engine, parts):
    whole = flow_dataset().transpose("time", ...)
    for number, part in enumerate(parts, start=9):
        unlimited = ["time"] if isinstance(part, list) else []
        path = tmp_path / f"flow_{number}.nc"
        whole.isel(time=part).to_netcdf(path, engine=engine, unlimited_dims=unlimited)
    assert_holds_flow(dataset(tmp_path), missing=missing)


def test_a_dimension_with_no_coordinate_is_no_grid(tmp_path):
    xarray.Dataset({"u": (("t", "x"), np.eye(5))}).to_netcdf(tmp_path / "u.nc", engine="h5netcdf")
    data = dataset(tmp_path / "u.nc")
    assert data.points is None and data.times is None
