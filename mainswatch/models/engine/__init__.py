"""EPANET in memory. Metres, l/s and millimetres of bore, whatever units the file has."""

from mainswatch.models.engine.editor import Editor, save_model
from mainswatch.models.engine.network import Network
from mainswatch.models.engine.results import Changes, Run, Snapshot, State
from mainswatch.models.engine.solver import Engine, load_network
from mainswatch.models.engine.source import ModelSource, read_model
from mainswatch.models.engine.toolkit import EngineError

__all__ = [
    "Changes",
    "Editor",
    "Engine",
    "EngineError",
    "ModelSource",
    "Network",
    "Run",
    "Snapshot",
    "State",
    "load_network",
    "read_model",
    "save_model",
]
