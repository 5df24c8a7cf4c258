import h5py
import numpy as np
import pytest

import rom
from tests.rom.sines import random_reduction


@pytest.fixture
def saved(tmp_path):
    model = rom.create_model("efr", random_reduction()[-1], delta=0.1, chi=0.2)
    simulation = rom.Simulation(model, np.ones(5), np.linspace(0, 0.1, 3), 1e-3, "rk4", 0.1, 4)
    rom.save_model(tmp_path / "model.h5", simulation)
    return simulation, tmp_path / "model.h5"


def test_a_loaded_model_runs_as_the_saved_one(saved):
    simulation, path = saved
    loaded = rom.load_model(path)
    assert (loaded.model.name, loaded.model.parameters) == ("efr", simulation.model.parameters)
    for changes in ({}, {"nu": 0.1, "initial": np.arange(5.0), "t_end": 0.2}):
        np.testing.assert_array_equal(
            loaded.run(**changes).states, simulation.run(**changes).states
        )


def test_no_damage_changes_a_model_unnoticed(saved):
    simulation, path = saved
    content, expected, refused = path.read_bytes(), simulation.run().states, 0
    for place in np.random.default_rng(0).integers(len(content), size=60):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x10]) + content[place + 1 :])
        try:
            np.testing.assert_array_equal(rom.load_model(path).run().states, expected)
        except rom.InputError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 30  # the rest fell on padding


def test_truncated_newer_and_missing_files_are_named_as_such(saved):
    _, path = saved
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(rom.InputError, match="version 99, newer"):
        rom.load_model(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(rom.InputError, match="truncated"):
        rom.load_model(path)
    with pytest.raises(rom.InputError, match="does not exist"):
        rom.load_model(path.with_name("other.h5"))
