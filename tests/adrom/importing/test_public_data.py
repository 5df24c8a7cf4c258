"""The Burgers data of the PINNs paper, and the command itself."""

import numpy as np
import scipy.io
import scipy.sparse

import adrom
from adrom.cli import main
from tests.adrom.importing.samples import U, X, eigenvalues, line_mass, stored
from tests.support import run_python, shared_file, strict_json

NU = 0.01 / np.pi


def test_burgers_shock_imports_with_nu_alone_and_reaches_a_report(tmp_path, capfd):
    path, out = shared_file("burgers_shock.mat"), tmp_path / "run"
    assert main(["import", str(path), "--out", str(out), "--nu", str(NU), "--json"]) == 0
    printed = capfd.readouterr()
    summary = strict_json(printed.out)
    assert (summary["snapshots"], summary["dofs"], summary["dirichlet_dofs"]) == (100, 256, 2)
    assert "'usol' (256 × 100) as xt" in printed.err and "warning" not in printed.err

    data = scipy.io.loadmat(path)
    expected = eigenvalues(data["usol"].T, line_mass(data["x"].ravel()), 10)
    round_off = 1e-14 * expected[0]  # of the Gram matrix behind `expected`
    np.testing.assert_allclose(adrom.run_pod(out).eigenvalues[:10], expected, 0, round_off)
    result = adrom.run_rom(out, "ad", 6).summary
    assert result["error"] < adrom.run_rom(out, "g", 6).summary["error"]
    assert "AD-ROM" in adrom.write_report(out).read_text()


def test_our_dns_agrees_with_burgers_shock(tmp_path):
    data = scipy.io.loadmat(shared_file("burgers_shock.mat"))
    (tmp_path / "shock.toml").write_text(
        f'[burgers]\nnu = {NU}\ncells = 2040\ninterval = [-1, 1]\ninitial = "-sin(pi * x)"\n'
        'scheme = "crank-nicolson"\n[time]\ndt = 0.002\nt_end = 0.99\nsnapshots = 100\n'
    )
    adrom.run_dns(tmp_path / "shock.toml", tmp_path / "run")
    times, points, values = stored(adrom.RunFolder(tmp_path / "run"))
    np.testing.assert_allclose(times, data["t"].ravel(), atol=1e-12)
    np.testing.assert_allclose(points[::8], data["x"], atol=1e-12)
    distance = np.linalg.norm(values[:, ::8, 0] - data["usol"].T) / np.linalg.norm(data["usol"])
    print(f"relative distance to usol: {distance:.2e}")
    assert distance < 1e-3


def test_bad_input_ends_with_status_2_and_one_message(tmp_path, capfd):
    assert main(["import", str(tmp_path / "none.mat"), "--out", str(tmp_path / "run")]) == 2
    printed = capfd.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and "none.mat" in printed.err


def test_a_mass_matrix_needs_no_dolfinx(tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"M": scipy.sparse.csc_array(line_mass(X)), "u": U})
    script = (
        "import sys, adrom\n"
        "adrom.run_import('m.mat', 'run')\n"
        "print(adrom.run_pod('run').eigenvalues[0])\n"
        "assert not {'dolfinx', 'basix', 'mpi4py', 'petsc4py'} & sys.modules.keys()"
    )
    found = float(run_python("-c", script, cwd=tmp_path).stdout)
    np.testing.assert_allclose(found, eigenvalues(U, line_mass(X))[0], rtol=1e-12)
