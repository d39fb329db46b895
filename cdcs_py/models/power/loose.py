"""Which branches to take out of the semidefinite block, if its widest cliques do not fit."""

import numpy as np

from cdcs_py.base.arrays import Array, owners
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.models.power.network import Network

# So large a share of the widest clique is cut off before the grid is ordered again. More would take
# fewer orderings, but weaken the bound further than is needed.
STEP = 0.1


def looser(network: Network, loose: Array, share: float) -> Array:
    """`loose` with more pairs, so that the tree form's factor shrinks to about this share.

    The buses that weigh most in wide cliques keep only their stiffest branch. A grid with no loop
    left gains no more pairs.
    """
    n, stiffness = network.buses, network.stiffness
    kept = np.ones(network.pairs.shape[1], dtype=bool)
    kept[loose] = False
    tree = clique_tree(n, *network.pairs[:, kept])
    goal = share * _factor_size(tree)
    while _factor_size(tree) > goal and (widest := tree.sizes.max()) > 2:
        weights = np.bincount(tree.order[tree.members], (tree.sizes**3.0)[owners(tree.starts)], n)
        weights[np.bincount(network.pairs[:, kept].ravel(), minlength=n) < 2] = 0.0
        for bus in np.argsort(-weights)[: 1 + int(STEP * widest)]:
            own = np.flatnonzero(kept & (network.pairs == bus).any(axis=0))
            kept[own[np.argsort(-stiffness[own])[1:]]] = False
        tree = clique_tree(n, *network.pairs[:, kept])
    return np.flatnonzero(~kept)


def _factor_size(tree: CliqueTree) -> float:
    orders, passed = tree.sizes**2.0, (tree.sizes - np.diff(tree.first)) ** 2.0
    return float(orders @ (orders - passed))
