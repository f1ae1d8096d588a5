"""A random forest that scikit-learn grows and that is kept, and walked, as plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.domain.durations import DAY
from loadmix.rules.base import Options
from loadmix.rules.contextual.extra import require
from loadmix.rules.contextual.mixing import median_of
from loadmix.rules.contextual.sample import Sample, Singles
from loadmix.rules.core.state import Stateful

Leaves = NDArray[np.uint16]

_DEPTH = 9
_BAG = 3000
_LEVELS = 64  # steps in the targets' root mean square


class TreeOptions(Options):
    trees: int = Field(32, ge=1, le=64, description="Trees in the forest.")
    leaf: int = Field(10, ge=1, le=1000, description="Fewest rows in a leaf.")
    refit: int = Field(28, ge=1, le=3660, description="Most days between two fits.")
    seed: int = Field(0, ge=0, lt=2**32, description="Seed of the forest's random choices.")


class Trees(Stateful):
    """The trees' nodes end to end, and the leaf in which each row of a sample falls."""

    saved = ("roots", "feature", "threshold", "children", "middle", "leaves", "fitted_at", "born")
    grows = {
        "roots": "trees",
        "feature": "nodes",
        "threshold": "nodes",
        "children": "nodes _",
        "middle": "features",
        "leaves": "trees rows",
    }

    def __init__(self, options: TreeOptions, wanted_by: str, field: str) -> None:
        self.options = options
        self._library = require("sklearn.tree", wanted_by, field)
        self.roots: Ints = np.empty(0, np.int64)
        self.feature = np.empty(0, np.int16)  # negative at a leaf
        self.threshold = np.empty(0)
        self.children = np.empty((0, 2), np.int16)  # counted from the tree's root
        self.middle = np.empty(0)  # stands for a missing feature
        self.leaves: Leaves = np.empty((0, 0), np.uint16)  # [trees, rows of the sample]
        self.fitted_at = self.born = 0

    @property
    def fitted(self) -> bool:
        return len(self.roots) > 0

    def consistent(self) -> bool:
        """Every walk from a root moves forwards, stays among the nodes and reads known features."""
        if not self.fitted:
            return not len(self.feature)
        sizes = np.diff(self.roots, append=len(self.feature))
        if self.roots[0] or sizes.min() < 1 or self.feature.max() >= len(self.middle):
            return False
        nodes = np.arange(len(self.feature)) - self.roots.repeat(sizes)
        inside = (self.children > nodes[:, None]) & (self.children < sizes.repeat(sizes)[:, None])
        return bool(inside[self.feature >= 0].all())

    def fits(self, sample: Sample) -> bool:
        """Whether these can be the trees of that sample."""
        rows, features = sample.features.shape
        return not self.fitted or (self.leaves.shape[1] == rows and len(self.middle) <= features)

    def due(self, sample: Sample) -> bool:
        """Fit each time that the series has aged by half, and at least every `refit` days."""
        if not self.fitted:
            return len(sample) >= 2 * self.options.leaf
        wait = np.clip((self.fitted_at - self.born) / 2, DAY, self.options.refit * DAY)
        return bool(sample.start[-1] - self.fitted_at >= wait - DAY / 4)

    def fit(self, sample: Sample, targets: Floats) -> None:
        """Grow trees that explain `targets`, a row for each of the sample's."""
        if not self.fitted:
            self.born = int(sample.start[0])
        self.fitted_at = int(sample.start[-1])
        features = sample.features.astype(np.float64)
        self.middle = median_of(features.T, ~np.isnan(features.T))[:, 0]
        features = np.where(np.isnan(features), self.middle, features)
        # Ranks and whole numbers make every sum exact: no unit or column order decides a tie.
        levels, ranks = zip(*(np.unique(f, return_inverse=True) for f in features.T), strict=True)
        table = np.column_stack(ranks).astype(np.float32)
        whole = np.rint(targets * (_LEVELS / (np.sqrt(np.mean(targets**2)) or 1.0)))
        random = np.random.RandomState([self.options.seed, sample.count % 2**32])
        self._store([self._grow(table, whole, random) for _ in range(self.options.trees)], levels)
        self.leaves = self.locate(sample.features)

    def follow(self, features: Singles, kept: Ints) -> None:
        """Keep step with `Sample.add`."""
        if self.fitted:
            self.leaves = np.hstack([self.leaves, self.locate(features)]).take(kept, axis=1)

    def locate(self, features: Singles) -> Leaves:
        """[trees, rows]: each row's leaf. Features newer than the fit play no part."""
        known = features[:, : len(self.middle)]
        filled = np.ascontiguousarray(np.where(np.isnan(known), self.middle, known))
        leaves = np.empty((len(self.roots), len(features)), np.uint16)
        _walk(self.roots, self.feature, self.threshold, self.children, filled, leaves)
        return leaves

    def proximity(self, features: Singles, by_leaf: bool = False) -> Floats:
        """[rows, sample]: the share of the trees in which two rows fall in the same leaf.

        With `by_leaf` a tree's vote is split among the rows of the leaf, as in a forest's mean.
        """
        leaves = self.locate(features)
        shares = np.zeros((len(features), self.leaves.shape[1]), np.float32)
        _meet(leaves, self.leaves, by_leaf, shares)
        return np.divide(shares, len(leaves), dtype=np.float64)

    def _grow(self, table: Singles, targets: Floats, random: np.random.RandomState) -> Any:
        bag = random.randint(len(table), size=min(len(table), _BAG))
        tree = self._library.DecisionTreeRegressor(
            max_depth=_DEPTH,
            min_samples_leaf=self.options.leaf,
            max_features=0.4,
            random_state=random,
        )
        return tree.fit(table[bag], targets[bag], check_input=False).tree_

    def _store(self, grown: list[Any], levels: tuple[Floats, ...]) -> None:
        self.roots = np.cumsum([0] + [tree.node_count for tree in grown[:-1]], dtype=np.int64)
        self.feature = np.concatenate([tree.feature for tree in grown]).astype(np.int16)
        pairs = [np.column_stack([tree.children_left, tree.children_right]) for tree in grown]
        self.children = np.concatenate(pairs).astype(np.int16)
        self.threshold = np.concatenate([tree.threshold for tree in grown])
        for column, values in enumerate(levels):
            nodes = self.feature == column
            self.threshold[nodes] = np.interp(self.threshold[nodes], np.arange(len(values)), values)


@compiled
def _walk(
    roots: Ints,
    feature: NDArray[np.int16],
    threshold: Floats,
    children: NDArray[np.int16],
    rows: Floats,
    leaves: Leaves,
) -> None:
    for tree in range(len(roots)):
        for row in range(len(rows)):
            node = roots[tree]
            while feature[node] >= 0:
                side = 1 if rows[row, feature[node]] > threshold[node] else 0
                node = roots[tree] + children[node, side]
            leaves[tree, row] = node - roots[tree]


@compiled
def _meet(new: Leaves, old: Leaves, by_leaf: bool, shares: Singles) -> None:
    for row in range(new.shape[1]):
        for tree in range(len(new)):
            leaf, vote = new[tree, row], np.float32(1)
            if by_leaf:
                size = np.int32(0)
                for past in range(old.shape[1]):
                    size = np.int32(size + (old[tree, past] == leaf))
                vote = np.float32(1 / size if size else 0)
            for past in range(old.shape[1]):
                shares[row, past] += vote if old[tree, past] == leaf else np.float32(0)
