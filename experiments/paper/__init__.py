"""Every table and figure of Xie, Wells, Wang and Iliescu's paper, and its open questions."""

from adrom import reproduce
from experiments.paper.cells import Cell
from experiments.paper.findings import Finding
from experiments.paper.reproduction import Reproduction
from experiments.paper.setting import Setting

__all__ = ["Cell", "Finding", "Reproduction", "Setting", "reproduce"]
