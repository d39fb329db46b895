"""The setting `client` gives the problem to the cluster."""

from cdcs_py.admm.candidate import AdmmCandidate
from cdcs_py.engine.candidates import ASKED, Bid, Rivals
from cdcs_py.settings import Settings
from cdcs_py.stopping.run import Goal


class ClusterCandidate(AdmmCandidate):
    """Its engine is imported only when it is wanted, since that needs Dask."""

    def is_allowed(self, settings: Settings) -> bool:
        return settings.client is not None

    def goal(self, settings: Settings) -> Goal:
        return super().goal(settings)._replace(phase="admm-consensus", method="admm-consensus")

    def alone(self, rivals: Rivals, reason: str) -> Bid:
        from cdcs_py.cluster.engine import ClusterEngine

        return Bid(rivals.engines.get(ClusterEngine), self.goal(rivals.settings), ASKED)
