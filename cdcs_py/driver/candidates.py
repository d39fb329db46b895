"""The engines, in the order in which they are asked for a bid (see `engine.candidates`)."""

from cdcs_py.admm.candidate import AdmmCandidate
from cdcs_py.admm.engine import AdmmEngine
from cdcs_py.cluster.candidate import ClusterCandidate
from cdcs_py.engine.candidates import Candidate
from cdcs_py.ipm.candidate import InteriorCandidate, TreeCandidate
from cdcs_py.ipm.engine import SchurEngine, TreeEngine
from cdcs_py.lowrank.candidate import LowRankCandidate
from cdcs_py.lowrank.engine import LowRankEngine

CANDIDATES: list[Candidate] = [
    ClusterCandidate(AdmmEngine),
    LowRankCandidate(LowRankEngine),
    AdmmCandidate(AdmmEngine),
    TreeCandidate(TreeEngine),
    InteriorCandidate(SchurEngine),
]
