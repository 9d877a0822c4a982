"""Secrecy-rate maximisation for MIMO links with rotatable antennas."""

from typing import TYPE_CHECKING

from secmimo.errors import InfeasibleError, InputError, InputWarning, SolverError
from secmimo.io.boresight_table import save_orientations
from secmimo.io.channels.load import load_channels
from secmimo.io.far_fields.load import load_pattern
from secmimo.io.paths import load_paths, save_paths
from secmimo.io.results import load_design, load_result, save_result
from secmimo.io.scenario import load_problem, save_problem
from secmimo.io.tracers import paths_from_deepmimo, paths_from_sionna
from secmimo.model.surrogate import Surrogate
from secmimo.model.system import Channels
from secmimo.model.view import View
from secmimo.report.evaluation import evaluate
from secmimo.report.result import ConstraintReport, Evaluation, Result, Status
from secmimo.scene.field_patterns import FieldPattern, GridPattern, IsotropicPattern, Tr38901Pattern
from secmimo.scene.nodes import Array, Cluster, Node, Paths
from secmimo.scene.patterns import CosinePattern, FunctionPattern, TablePattern
from secmimo.solving.blocks.base import Block, State
from secmimo.solving.blocks.bisection import BisectionBeamforming
from secmimo.solving.blocks.codebook import CodebookSearch
from secmimo.solving.blocks.dual import DualBeamforming
from secmimo.solving.blocks.frank_wolfe import FrankWolfe
from secmimo.solving.blocks.joint import JointAscent
from secmimo.solving.blocks.linear import MaximumRatio, ZeroForcing
from secmimo.solving.blocks.multistart import MultiStart
from secmimo.solving.blocks.position_search import PositionSearch
from secmimo.solving.blocks.qcqp import QcqpBeamforming
from secmimo.solving.blocks.riemannian import RiemannianGradient
from secmimo.solving.blocks.split import SplitAscent
from secmimo.solving.blocks.variable_ascent import VariableAscent
from secmimo.solving.blocks.weights import MmseWeights
from secmimo.solving.certificate import upper_bound
from secmimo.solving.initial import start_design
from secmimo.solving.methods import method_blocks
from secmimo.solving.solve import solve
from secmimo.solving.tools import gradient, project_orientations
from secmimo.statement.constraint import Constraint, SignalConstraint
from secmimo.statement.deployment import Deployment
from secmimo.statement.floors import MinReceivedPower, MinSecrecyRate
from secmimo.statement.held import Held
from secmimo.statement.objectives import EnergyEfficiency, LeastPower, MaxMin, SecrecyRate
from secmimo.statement.orientation import Codebook, Locked, Panels, TurnLimit, ZenithLimit
from secmimo.statement.power import GroupPower, Interference, Leakage, NoiseShare, PerAntennaPower
from secmimo.statement.problem import Problem
from secmimo.statement.terms import AtLeast, AtMost, Maximise, Minimise, Objective
from secmimo.statement.uncertainty import Uncertainty
from secmimo.units import dbm_to_watts, watts_to_dbm
from secmimo.variables.declared import Phases, Variable
from secmimo.variables.design import Design, Gradient
from secmimo.variables.updates import Updates

if TYPE_CHECKING:
    from secmimo_solvers.manifold import SphericalCap

__all__ = [
    "Array",
    "AtLeast",
    "AtMost",
    "BisectionBeamforming",
    "Block",
    "Channels",
    "Cluster",
    "Codebook",
    "CodebookSearch",
    "Constraint",
    "ConstraintReport",
    "CosinePattern",
    "Deployment",
    "Design",
    "DualBeamforming",
    "EnergyEfficiency",
    "Evaluation",
    "FieldPattern",
    "FrankWolfe",
    "FunctionPattern",
    "Gradient",
    "GridPattern",
    "GroupPower",
    "Held",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Interference",
    "IsotropicPattern",
    "JointAscent",
    "Leakage",
    "LeastPower",
    "Locked",
    "MaxMin",
    "Maximise",
    "MaximumRatio",
    "MinReceivedPower",
    "MinSecrecyRate",
    "Minimise",
    "MmseWeights",
    "MultiStart",
    "Node",
    "NoiseShare",
    "Objective",
    "Panels",
    "Paths",
    "PerAntennaPower",
    "Phases",
    "PositionSearch",
    "Problem",
    "QcqpBeamforming",
    "Result",
    "RiemannianGradient",
    "SecrecyRate",
    "SignalConstraint",
    "SolverError",
    "SphericalCap",
    "SplitAscent",
    "State",
    "Status",
    "Surrogate",
    "TablePattern",
    "Tr38901Pattern",
    "TurnLimit",
    "Uncertainty",
    "Updates",
    "Variable",
    "VariableAscent",
    "View",
    "ZenithLimit",
    "ZeroForcing",
    "dbm_to_watts",
    "evaluate",
    "gradient",
    "load_channels",
    "load_design",
    "load_paths",
    "load_pattern",
    "load_problem",
    "load_result",
    "method_blocks",
    "paths_from_deepmimo",
    "paths_from_sionna",
    "project_orientations",
    "save_orientations",
    "save_paths",
    "save_problem",
    "save_result",
    "solve",
    "start_design",
    "upper_bound",
    "watts_to_dbm",
]


def __getattr__(name: str) -> type:
    if name == "SphericalCap":  # on demand, as pymanopt is slow to import
        from secmimo_solvers.manifold import SphericalCap

        return SphericalCap
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
