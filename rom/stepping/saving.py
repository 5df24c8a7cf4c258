"""The saved model."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path

from rom.archive import Tree, read_archive, write_archive
from rom.basis.amplitudes import Amplitudes
from rom.models.model import Model
from rom.models.operators import Operators
from rom.stepping.simulation import Simulation


def save_model(path: str | PathLike[str], simulation: Simulation) -> None:
    """Write a model with its start and step. It runs again without its closure's code."""
    write_archive(Path(path), "model", simulation_tree(simulation))


def load_model(path: str | PathLike[str]) -> Simulation:
    """Read a saved model. `load_model(path).run()` needs neither DOLFINx nor the run folder."""
    return simulation_from(read_archive(Path(path), "model"))


def simulation_tree(simulation: Simulation) -> Tree:
    return asdict(simulation)


def simulation_from(tree: Tree) -> Simulation:
    model = tree.pop("model")
    return Simulation(Model(**model | {"operators": operators_from(model["operators"])}), **tree)


def operators_from(tree: Tree) -> Operators:
    parts: Tree = {
        "amplitudes": Amplitudes(**tree["amplitudes"]),
        "outputs": tuple(tree["outputs"]),
    }
    return Operators(**tree | parts)
