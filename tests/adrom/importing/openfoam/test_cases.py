"""Cases that OpenFOAM itself wrote: see make_cases.sh. The lid's speed is sin(πt)."""

import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from foamlib import FoamFieldFile

import adrom
from fom.errors import InputError
from tests.adrom.importing.samples import stored
from tests.support import adrom_json


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("openfoam")
    with tarfile.open(Path(__file__).with_name("cases.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def imported(path, out, **flags):
    return adrom.run_import(path, out, overwrite=True, **flags), adrom.RunFolder(out)


def by_place(run):
    """The stored values in an order that does not depend on the file's."""
    times, points, values = stored(run)
    return times, values[:, np.lexsort(points.round(5).T)]


@pytest.mark.parametrize("form", ["binary", "gzipped", "decomposed", "collated", "cavity/VTK"])
def test_every_form_of_a_case_gives_the_same_snapshots(cases, tmp_path, form):
    _, text = imported(cases / "cavity", tmp_path / "text")
    summary, run = imported(cases / form, tmp_path / "other")
    assert (summary["components"], summary["inputs"], summary["warnings"]) == (2, ["lid"], [])
    assert summary["nu"] == (None if "VTK" in form else 0.02)
    (times, values), (_, expected) = by_place(run), by_place(text)
    np.testing.assert_allclose(values, expected[: len(times)], atol=2e-6)
    lid = run.case.problem.amplitudes()[0].over_time(times)
    np.testing.assert_allclose(lid, np.sin(np.pi * times), atol=2e-6)


@pytest.mark.parametrize("source", ["polyhedra", "polyhedra/VTK"])
def test_polyhedra_are_weighted_by_the_volumes_that_openfoam_computes(cases, tmp_path, source):
    case = cases / "polyhedra"
    volumes = FoamFieldFile(case / "0.05" / "V").internal_field
    U = np.array([FoamFieldFile(case / t / "U").internal_field for t in ("0.05", "0.1", "0.15")])
    expected = np.linalg.eigvalsh(np.einsum("sic,i,tic->st", U, volumes, U))[::-1]
    _, run = imported(cases / source, tmp_path, dirichlet="none")
    np.testing.assert_allclose(adrom.run_pod(run, center=False).eigenvalues, expected, rtol=1e-4)


def test_a_cavity_goes_from_its_marker_file_to_a_report_and_an_export(cases, tmp_path):
    (marker := cases / "cavity" / "case.foam").touch()
    _, run = imported(marker, tmp_path, train_end=2)
    summary = adrom.run_rom(run, "g", 4).summary
    assert summary["relative_error"] < 0.1  # the mean alone has 1
    assert summary["warnings"] == []
    with pytest.raises(InputError, match="--input"):
        adrom.run_rom(run, "g", 4, t_end=4)
    adrom.write_report(run)
    assert (tmp_path / "figures" / "vorticity.png").exists()
    adrom.run_export(run, every=30)
    assert (tmp_path / "paraview" / "modes.xdmf").exists()


def test_cell_data_is_reduced_alike_on_two_ranks(cases, tmp_path):
    _, run = imported(cases / "channel", tmp_path)
    alone = adrom.run_pod(run, 3).operators
    adrom_json("pod", tmp_path, "--modes", 3, ranks=2)
    shared = adrom.load_reduction(tmp_path).operators
    for name in ("stiffness", "convection"):
        np.testing.assert_allclose(abs(getattr(shared, name)), abs(getattr(alone, name)), atol=1e-9)


def test_a_pulsing_inlet_is_an_input_and_its_outlet_is_free(cases, tmp_path):
    summary, run = imported(cases / "channel", tmp_path)
    assert (summary["inputs"], summary["moving_boundary"], summary["warnings"]) == (["left"], 0, [])
    times = stored(run)[0]
    inflow = run.case.problem.amplitudes()[0].over_time(times)
    np.testing.assert_allclose(inflow, 2 + np.sin(2 * np.pi * times), atol=1e-5)


def test_a_lid_with_no_values_of_its_own_is_an_estimate(cases, tmp_path):
    steps = cases / "cavity/VTK/cavity_*/internal.vtu"
    summary, run = imported(steps, tmp_path, dirichlet="lid:y=1")
    assert summary["inputs"] == ["lid"] and "estimates" in summary["warnings"][0]
    times = stored(run)[0]
    lid = run.case.problem.amplitudes()[0].over_time(times)
    assert np.corrcoef(lid, np.sin(np.pi * times))[0, 1] > 0.98


def test_cyclic_patches_other_fields_and_the_first_time(cases, tmp_path):
    assert imported(cases / "cyclic", tmp_path)[0]["periodic_axes"] == "x"
    summary, _ = imported(cases / "decomposed", tmp_path, field="p")
    assert (summary["components"], summary["nu"], summary["t_start"]) == (1, None, 0.05)
    _, run = imported(cases / "binary", tmp_path, t_start=0)
    times, values = by_place(run)
    assert times[0] == 0 and not values[0].any()


def cut_short(file):
    file.write_bytes(file.read_bytes()[:2000])


@pytest.mark.parametrize(
    ("form", "spoil", "message"),
    [
        ("binary", lambda case: shutil.rmtree(case / "constant"), "lacks its mesh"),
        ("binary", lambda case: [u.unlink() for u in case.glob("*/U")], "--field: p"),
        ("binary", lambda case: cut_short(case / "0.1" / "U"), r"0\.1/U"),
        ("binary", lambda case: cut_short(case / "constant/polyMesh/faces"), "faces is truncated"),
        ("collated", lambda case: cut_short(case / "processors3/0.1/U"), r"0\.1/U is truncated"),
        ("decomposed", lambda case: shutil.rmtree(case / "processor1"), "lacks processor1"),
        ("decomposed", lambda case: shutil.rmtree(case / "processor2"), "lacks processor2"),
        (
            "binary",
            lambda case: shutil.copytree(case / "constant/polyMesh", case / "0.1/polyMesh"),
            "moves or changes at t = 0.1",
        ),
    ],
)
def test_what_is_wrong_with_a_case_is_named(cases, tmp_path, form, spoil, message):
    spoil(case := shutil.copytree(cases / form, tmp_path / "case", symlinks=True))
    with pytest.raises(InputError, match=message):
        imported(case, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_refusal_names_the_extra(cases, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "foamlib", None)
    with pytest.raises(InputError, match=r"adrom\[openfoam\]"):
        imported(cases / "binary", tmp_path)
