"""The physics of given snapshots, from what their store holds."""

from fom.given.problem import GivenData
from fom.spaces.dirichlet_field import FieldPhysics
from fom.storage.store import Store


def open_given(problem: GivenData, store: Store) -> FieldPhysics:
    space = store.create_space()
    dirichlet = store.open_space().read("dirichlet", space.rows, store.comm)
    return FieldPhysics(space, dirichlet, problem.periodic)
