"""The file of a trained model."""

from dataclasses import asdict, fields
from pathlib import Path

from adrom.cases.case import Case
from adrom.cases.released import as_computed
from adrom.cases.schema import build, whole_table
from adrom.prediction.picture import Picture
from adrom.prediction.predictor import Predictor
from adrom.prediction.starts import InitialState, KnownStates
from adrom.prediction.trust import Coverage, Estimator
from adrom.support.ownership import require_replaceable
from rom.archive import Tree, read_archive, write_archive
from rom.basis.reference import reference_from
from rom.stepping.saving import simulation_from, simulation_tree
from rom.tuning.estimates import ErrorLaw, Residual

KIND = "predictor"


def save_predictor(path: Path, predictor: Predictor) -> None:
    tree = {part.name: getattr(predictor, part.name) for part in fields(predictor)}
    tree |= {k: asdict(tree[k]) for k in ("start", "coverage", "estimator", "picture") if tree[k]}
    # In a list, so that it stays one JSON text: a boundary's name need not suit an HDF5 group.
    tree |= {
        "case": [whole_table(predictor.case)],
        "simulation": simulation_tree(predictor.simulation),
    }
    tree["references"] = {str(k): asdict(each) for k, each in enumerate(predictor.references)}
    require_replaceable(path)
    write_archive(path, KIND, tree)


def read_predictor(path: Path) -> Predictor:
    tree = read_archive(path, KIND)
    parts: Tree = {
        "case": build(Case, as_computed(tree["case"][0])),
        "simulation": simulation_from(tree["simulation"]),
        "start": (InitialState if "places" in tree["start"] else KnownStates)(**tree["start"]),
        "coverage": Coverage(**tree["coverage"]),
        "estimator": _estimator_from(tree["estimator"]),
        "references": [
            reference_from(tree["references"][str(k)]) for k in range(len(tree["runs"]))
        ],
        "picture": tree["picture"] and Picture(**tree["picture"]),
    }
    return Predictor(**tree | parts)


def _estimator_from(tree: Tree) -> Estimator:
    laws = {name: ErrorLaw(**law) for name, law in tree["laws"].items()}
    return Estimator(Residual(**tree["residual"]), laws, tree["duration"])
