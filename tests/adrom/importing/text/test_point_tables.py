"""A table for each step, with the headers that ParaView and PIV programs give it."""

import numpy as np
import pytest
from vtkmodules import vtkCommonDataModel, vtkIOCore
from vtkmodules.util.numpy_support import numpy_to_vtk

from fom.errors import InputError
from tests.adrom.importing.flows import GRID, TIMES, assert_holds_flow, dataset, flow, padded
from tests.adrom.importing.samples import as_text


def missing(points, t):
    """A body, and one vector that is lost at one time."""
    x, y = points[:, 0], points[:, 1]
    return ((x < 0.1) & (y < 0.3)) | ((t == 2) & (x > 0.9) & (y > 0.9))


def write_steps(folder, text, suffix="txt"):
    for step, t in enumerate(TIMES, start=8):
        (folder / f"B{step}.{suffix}").write_text(text(t))
    return folder


def vectors(t, header, good=(), bad=(), blank=0.0, scale=1, delimiter=",", cell=str):
    rows = [
        [*(scale * point), *([blank, blank, *bad] if is_missing else [*values, *good])]
        for point, values, is_missing in zip(GRID, flow(GRID, t), missing(GRID, t), strict=True)
    ]
    return header + "\n" + as_text(rows, delimiter, cell)


def comma(cell):
    return str(cell).replace(".", ",")


EXPORTS = {
    "OpenPIV": {
        "header": "# x\ty\tu\tv\tflags\tmask",
        "good": (0, 0),
        "bad": (1, 0),
        "blank": 9,
        "delimiter": "\t",
    },
    "OpenPIV's mask": {"header": "# x,y,u,v,flags,mask", "good": (2, 0), "bad": (0, 1)},
    "DaVis 8": {
        "header": '#DaVis 8.1.2 2D-vector 8 5 6 "position" "mm" "position" "mm" "velocity" "m/s"',
        "scale": 1000,
        "delimiter": "\t",
        "cell": comma,
    },
    "DaVis 10": {
        "header": "x [mm];y [mm];Velocity u [m/s];Velocity v [m/s];Velocity |V| [m/s];isValid",
        "good": (5, 1),
        "bad": (0, 0),
        "scale": 1000,
        "delimiter": ";",
    },
    "PIVlab": {
        "header": "PIVlab, ASCII chart\nFRAME: 1\nx [m],y [m],u [m/s],v [m/s],Vector type [-]",
        "good": (1,),
        "bad": (0,),
        "blank": 3,
    },
    "TSI": {
        "header": 'TITLE="E:\\a zone\\1.vec" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", '
        'DATASETAUXDATA Application="PIV" DATASETAUXDATA LengthUnit="mm" ZONE I=5, J=6, F=POINT',
        "good": (1,),
        "bad": (-1,),
        "blank": 0.3,
        "scale": 1000,
        "delimiter": ", ",
    },
    "DaVis's Tecplot": {
        "header": 'TITLE = "B1"\nVARIABLES = "x", "y", "Vx", "Vy", "isValid"\nZONE I=5, J=6',
        "good": (1,),
        "bad": (0,),
        "delimiter": " ",
        "cell": comma,
    },
    "units after spaces": {
        "header": "x (cm)  y (cm)  u (m/s)  v (m/s)",
        "scale": 100,
        "blank": "nan",
        "delimiter": " ",
    },
    "a row of units": {"header": "x,y,u,v\nmm,mm,m/s,m/s", "scale": 1000, "blank": "N/A"},
    "units twice": {
        "header": "x [mm],y [mm],u [m/s],v [m/s]\nmm,mm,-,-",
        "scale": 1000,
        "blank": "nan",
    },
    "empty cells": {"header": "x,y,U_x,U_y", "blank": ""},
    "placeholders": {"header": "x,y,u,v", "blank": -9999},
    "a mask of ones": {"header": "x,y,u,v,mask", "good": (0,), "bad": (1,)},
    "a mask of zeros": {"header": "x,y,u,v,mask", "good": (1,), "bad": (0,)},
}


@pytest.mark.parametrize("export", EXPORTS)
def test_masks_flags_and_units(tmp_path, caplog, export):
    data = dataset(write_steps(tmp_path, lambda t: vectors(t, **EXPORTS[export])))
    assert_holds_flow(data, times=None, missing=missing)
    assert "WARNING" not in caplog.text


def test_what_is_guessed_or_uncalibrated_is_warned_of(tmp_path, caplog):
    write_steps(tmp_path, lambda t: vectors(t, "", (0,), (1,), delimiter=" "))
    assert_holds_flow(dataset(tmp_path), times=None, missing=missing)
    assert "taking them for x, y, u, v, mask" in caplog.text
    write_steps(tmp_path, lambda t: vectors(t, "x,y,u,v,flag", (0,), (1,), blank=2))
    assert_holds_flow(dataset(tmp_path), times=None, missing=missing)
    assert "'flag' is not 0" in caplog.text
    dataset(write_steps(tmp_path, lambda t: vectors(t, "x [mm],y [mm],u,v")))
    assert "the field states no unit" in caplog.text
    dataset(write_steps(tmp_path, lambda t: vectors(t, "x [px],y [px],u [px/frame],v [px/frame]")))
    assert "not calibrated" in caplog.text


def test_rows_in_any_order_and_without_the_missing_vectors(tmp_path):
    def text(t):
        points = np.random.default_rng(int(2 * t)).permutation(GRID[~missing(GRID, 2 - t)])
        return as_text([["x", "y", "u", "v"], *np.hstack([points, flow(points, t)])])

    data = dataset(write_steps(tmp_path, text))
    assert_holds_flow(data, times=None, missing=lambda points, t: missing(points, 2 - t))
    assert len(data.points) == np.count_nonzero(~missing(GRID, 0))


@pytest.mark.parametrize("header", ["x,u\n", ""])
def test_a_profile_for_each_step(tmp_path, header):
    x = np.linspace(0, 1, 7)[:, None]
    write_steps(tmp_path, lambda t: header + as_text(np.hstack([x, flow(x, t)])))
    assert_holds_flow(dataset(tmp_path), 1, times=None)


def test_paraview_tables(tmp_path):
    points = np.random.default_rng(0).random((20, 2))
    for step, t in enumerate(TIMES, start=8):
        table, writer = vtkCommonDataModel.vtkTable(), vtkIOCore.vtkDelimitedTextWriter()
        columns = {"Time": np.full(20, t), "T": 300 + points[:, 0]}
        for name, vector in {"U": flow(points, t), "Points": points}.items():
            columns |= {f"{name}:{i}": part for i, part in enumerate(padded(vector).T)}
        for name, values in columns.items():
            table.AddColumn(array := numpy_to_vtk(values, deep=True))
            array.SetName(name)
        writer.SetInputData(table)
        writer.SetFileName(str(tmp_path / f"flow.{step}.csv"))
        writer.Write()
    assert_holds_flow(dataset(tmp_path / "flow.*.csv"), tolerance=1e-4)
    assert dataset(tmp_path, field="T").values[0].min() > 300
    with pytest.raises(InputError, match="drop --axes"):
        dataset(tmp_path / "flow.8.csv", axes="xt")


def test_one_table_of_scattered_points_with_names_of_its_own(tmp_path):
    points = np.random.default_rng(0).random((20, 2))
    rows = [[1000 * t, *point, *flow(point[None], t)[0]] for point in points for t in TIMES]
    header = ["Zeit [ms]", "Ort", "Hoehe", "a [m/s]", "b [m/s]"]
    (path := tmp_path / "all.csv").write_text(as_text([header, *rows]))
    assert_holds_flow(dataset(path, times="Zeit", grid="Ort,Hoehe", field="a,b"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda t: vectors(t, "x,y,u,v", scale=1 + t), "mesh of .*B9.txt differs"),
        (lambda t: vectors(t, "x,y,u,v", blank="oops"), r"B8.txt, line 22, column 3: 'oops'"),
        (lambda t: vectors(t, "x,y,u,v,mask", (1,), (0,), 2), "Rename it to 'valid'"),
        (lambda t: vectors(t, "x,y,u,v") + "1,0,5,5\n" * bool(t), r"two values at \[1.0, 0.0\]"),
        (lambda t: vectors(t, "a,b,c,d"), "no coordinates"),
        (lambda t: vectors(t, "x,y,u,v" if t < 3 else "x,y,u,p"), "B11.txt has .* no 'v'"),
        (lambda t: vectors(t, "#DaVis 8 2D-vector 8 5 7"), "truncated"),
        (lambda t: vectors(t, "VARIABLES = x y u v\nZONE I=5 J=7 F=POINT"), "120 numbers"),
    ],
)
def test_faults_and_doubts_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        list(dataset(write_steps(tmp_path, text)).values)
