"""The parameters that `run_dns` takes, and the warnings that it gives."""

import re

import pytest

import adrom
from fom import Flow, InputError, Schedule
from fom.flow import BodyForce, Boundary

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


def test_parameters_are_recorded_and_kept_on_resuming(case, tmp_path):
    out = tmp_path / "run"
    assert adrom.run_dns(case, out, parameters={"re": 40})["parameters"] == {"re": 40, "lid": 1}
    with pytest.raises(InputError, match="re = 20: the run has 40"):
        adrom.run_dns(case, out, resume=True, parameters={"re": 20})
    adrom.run_dns(case, out, resume=True, t_end=0.6)
    assert adrom.RunFolder(out).case.flow.nu == 0.05
    with pytest.raises(InputError, match="use --param re="):
        adrom.run_dns(case, tmp_path / "other", nu=0.1)


def test_a_coarse_mesh_gives_a_warning_whose_advice_removes_it(tmp_path, caplog):
    settings = {"t_end": 0.2, "snapshots": 3, "overwrite": True}
    (warning,) = adrom.run_dns("burgers", tmp_path, cells=64, **settings)["warnings"]
    assert warning in caplog.text
    cells = int(re.search(r"--cells (\d+)", warning)[1])
    assert adrom.run_dns("burgers", tmp_path, cells=cells, dt="auto", **settings)["warnings"] == []


def test_the_round_off_in_a_fluid_at_rest_under_gravity_is_no_ripple(tmp_path):
    tank = Flow(0.05, "square", {"default": Boundary("wall")}, body_force=BodyForce((0, -9.81)))
    case = adrom.Case(flow=tank, time=Schedule("auto", 1.0, 3))
    assert adrom.run_dns(case, tmp_path, cells=3)["warnings"] == []
