"""Observes which engines and forms a solve really goes through."""

from collections import Counter
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name
from unittest.mock import patch

# By form: a class in `cdcs_py`, and a method of it that is called in the iterations.
FORMS = {
    "admm-primal": ("admm.factored:PrimalSplitting", "step"),
    "admm-dual": ("admm.factored:DualSplitting", "step"),
    "admm-consensus": ("admm.consensus:Consensus", "step"),
    "ipm on the tree": ("ipm.tree.newton:TreeNewton", "factor"),
    "Schur, short path": ("ipm.tiny.stepper:ShortStepper", "advance"),
    "Schur, embedding": ("ipm.dense.newton:SchurNewton", "factor"),
    "Schur, QR factorization": ("ipm.dense.orthogonal:OrthogonalNewton", "factor"),
    "infeasible start, NT": ("ipm.hkm.nt:NtCones", "direct"),
    "infeasible start, HKM": ("ipm.hkm.cliques:HkmCliques", "direct"),
    "infeasible start, sparse Z": ("ipm.hkm.sparse_slack:SparseSlack", "divide"),
    "low-rank, trust region": ("lowrank.trust_region:TrustRegion", "step"),
    "low-rank, sweeps": ("lowrank.sweeps:Sweeps", "advance"),
}


class Reach(Counter):
    """By form, the number of solves that went through it. One solve may go through several."""

    @contextmanager
    def watching(self):
        """Around one solve."""
        seen = set()
        with ExitStack() as stack:
            stack.callback(self.update, seen)
            for form, (place, name) in FORMS.items():
                owner = resolve_name(f"cdcs_py.{place}")
                noting = _noting(getattr(owner, name), form, seen)
                stack.enter_context(patch.object(owner, name, noting))
            yield

    def missed(self):
        return [form for form in FORMS if not self[form]]

    def print(self):
        print(f"\n{'reached':28} {'solves':>8}")
        for form in FORMS:
            print(f"{form:28} {self[form]:8}")


def _noting(method, form, seen):
    def noted(*arguments, **keywords):
        seen.add(form)
        return method(*arguments, **keywords)

    return noted
