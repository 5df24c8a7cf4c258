"""What `run_dns` takes besides a case: another run to start from, and parameters."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adrom
from fom import InputError

LID = """
[parameters]
re = { value = 20, range = [10, 40] }
lid = { value = 1, range = [1, 2] }

[flow]
nu = "2 / re"
mesh = "square"
cells = 4

[flow.boundaries]
ymax = { type = "velocity", velocity = ["lid * (1 - x^2)", 0] }
default = { type = "wall" }

[time]
dt = 0.02
t_end = 0.4
snapshots = 3
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "lid.toml").write_text(LID)
    return tmp_path / "lid.toml"


def snapshots(folder):
    return adrom.RunFolder(folder).store.snapshots()[:, :]


def test_a_warm_start_takes_the_last_snapshot_and_the_new_boundary_values(case, tmp_path):
    first, same, faster = (tmp_path / name for name in ("first", "same", "faster"))
    adrom.run_dns(case, first)
    adrom.run_dns(case, same, start=first)
    assert_allclose(snapshots(same)[:, 0], snapshots(first)[:, -1], atol=1e-12)
    assert adrom.RunFolder(same).record["start"] == {"folder": str(first), "time": 0.4}

    adrom.run_dns(case, faster, start=first, parameters={"lid": 2})
    x, y = adrom.RunFolder(faster).store.open_space().read("coordinates").T
    assert_allclose(snapshots(faster)[::2, 0][y > 0.999], 2 * (1 - x[y > 0.999] ** 2), atol=1e-12)


def test_a_warm_start_outlives_its_source_and_a_kill_before_any_checkpoint(case, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    adrom.run_dns(case, first)
    adrom.run_dns(case, second, start=first)
    expected = snapshots(second)
    shutil.rmtree(first)
    shutil.rmtree(second / "dns" / "snapshots")
    (second / "dns" / "checkpoint.h5").unlink()
    with pytest.raises(InputError, match="the run started from"):
        adrom.run_dns(case, second, resume=True, start=second)
    adrom.run_dns(case, second, resume=True)
    assert np.array_equal(snapshots(second), expected)


def test_burgers_goes_on_from_a_warm_start_and_another_mesh_is_refused(small_run, tmp_path):
    settings = {"nu": 0.02, "cells": 48, "dt": 1e-3, "snapshots": 2}
    adrom.run_dns("burgers", tmp_path / "long", t_end=0.5, **settings)
    adrom.run_dns("burgers", tmp_path / "warm", t_end=0.1, start=small_run, **settings)
    assert_allclose(snapshots(tmp_path / "warm")[:, -1], snapshots(tmp_path / "long")[:, -1])
    with pytest.raises(InputError, match="another mesh"):
        adrom.run_dns("burgers", tmp_path / "other", start=small_run, **settings | {"cells": 40})
    assert not (tmp_path / "other").exists()


def test_parameters_are_recorded_and_kept_on_resuming(case, tmp_path):
    out = tmp_path / "run"
    assert adrom.run_dns(case, out, parameters={"re": 40})["parameters"] == {"re": 40, "lid": 1}
    with pytest.raises(InputError, match="re = 20: the run has 40"):
        adrom.run_dns(case, out, resume=True, parameters={"re": 20})
    adrom.run_dns(case, out, resume=True, t_end=0.6)
    assert adrom.RunFolder(out).case.flow.nu == 0.05
    with pytest.raises(InputError, match="use --param re="):
        adrom.run_dns(case, tmp_path / "other", nu=0.1)
