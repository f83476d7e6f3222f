"""Decision trees as plain, checked numbers. XGBoost evaluates and explains them, whoever grew them."""

import json
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from autopatcher.core import Image, Settings

_LEAF = -1
_MAX_DEPTH = 32
_LARGEST = 1e30
_Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]


class Tree(Settings):
    """Adds to the log-odds of one layer. A node's right child comes straight after its left one."""

    layer: int = Field(ge=0)
    left: tuple[int, ...] = Field(min_length=1)
    feature: tuple[Annotated[int, Field(ge=0)], ...]
    value: tuple[_Number, ...]
    """A leaf's output; elsewhere the threshold below which a cell goes left."""
    missing_left: tuple[bool, ...]
    cover: tuple[Annotated[float, Field(gt=0, le=_LARGEST)], ...]

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        """XGBoost would crash on links that lead nowhere."""
        if {len(of) for of in (self.feature, self.value, self.missing_left, self.cover)} != {len(self.left)}:
            raise ValueError("its lists differ in length")
        depths = {0: 0}
        for node, child in enumerate(self.left):
            if node not in depths or depths[node] > _MAX_DEPTH:
                raise ValueError("a node is cut off or too deep")
            if child != _LEAF:
                if not node < child < len(self.left) - 1 or child in depths or child + 1 in depths:
                    raise ValueError("its nodes form no tree")
                depths[child] = depths[child + 1] = depths[node] + 1
        return self


Forest = Annotated[tuple[Tree, ...], Field(min_length=1)]


def grow_boosted(matrix: Image, codes: Image, layers: int, rounds: int, depth: int, favour: Image) -> Forest:
    """Gradient boosting with a softmax objective. `favour` is each feature's chance to be tried."""
    import xgboost

    parameters = {
        "objective": "multi:softprob",
        "num_class": layers,
        "base_score": 0.5,
        "max_depth": depth,
        "eta": 0.25,
        "max_bin": 128,
        "subsample": 0.7,
        "colsample_bytree": 0.2,
        "min_child_weight": min(5.0, len(codes) / 500),
        "nthread": 1,
    }
    data = xgboost.DMatrix(matrix, codes, feature_weights=favour, nthread=1)
    saved = json.loads(xgboost.train(parameters, data, rounds).save_raw("json"))
    model = saved["learner"]["gradient_booster"]["model"]
    return tuple(
        Tree(
            layer=layer,
            left=tree["left_children"],
            feature=tree["split_indices"],
            value=tree["split_conditions"],
            missing_left=tree["default_left"],
            cover=np.maximum(tree["sum_hessian"], 1e-9).tolist(),
        )
        for layer, tree in zip(model["tree_info"], model["trees"], strict=True)
    )


def grow_single(matrix: Image, codes: Image, layers: int, depth: int) -> Forest:
    """One CART tree, repeated for each layer with that layer's log-probability in its leaves."""
    from sklearn.tree import DecisionTreeClassifier

    learner = DecisionTreeClassifier(max_depth=depth, min_samples_leaf=len(codes) // 200 + 1, random_state=0)
    tree, nodes, left = learner.fit(matrix, codes).tree_, [0], []
    for node in nodes:
        left.append(_LEAF if tree.children_left[node] == _LEAF else len(nodes))
        if left[-1] != _LEAF:
            nodes += [tree.children_left[node], tree.children_right[node]]
    shares = np.zeros((len(nodes), layers))
    shares[:, learner.classes_] = tree.value[nodes, 0]
    thresholds = tree.threshold[nodes].clip(-_LARGEST, _LARGEST)
    return tuple(
        Tree(
            layer=layer,
            left=tuple(left),
            feature=tree.feature[nodes].clip(0).tolist(),
            value=np.where(np.equal(left, _LEAF), np.log(shares[:, layer] + 1e-3), thresholds).tolist(),
            missing_left=tree.missing_go_to_left[nodes].tolist(),
            cover=tree.n_node_samples[nodes].tolist(),
        )
        for layer in range(layers)
    )


def _tree_json(number: int, tree: Tree, features: int) -> dict[str, Any]:
    count = len(tree.left)
    parents = [2**31 - 1] * count
    for node, child in enumerate(tree.left):
        if child != _LEAF:
            parents[child] = parents[child + 1] = node
    sizes = {"num_deleted": 0, "num_feature": features, "num_nodes": count, "size_leaf_vector": 1}
    return {
        "id": number,
        "tree_param": {name: str(size) for name, size in sizes.items()},
        "left_children": tree.left,
        "right_children": [child + (child != _LEAF) for child in tree.left],
        "parents": parents,
        "split_indices": tree.feature,
        "split_conditions": tree.value,
        "split_type": [0] * count,
        "default_left": list(map(int, tree.missing_left)),
        "sum_hessian": tree.cover,
        "base_weights": tree.value,
        "loss_changes": [0.0] * count,
    } | {f"categories{part}": [] for part in ("", "_nodes", "_segments", "_sizes")}


class Evaluator:
    """The mean answer of several forests."""

    def __init__(self, forests: Sequence[Forest], features: int, layers: int) -> None:
        import xgboost

        self._boosters = []
        for forest in forests:
            model = {
                "gbtree_model_param": {"num_parallel_tree": "1", "num_trees": str(len(forest))},
                "iteration_indptr": [0, len(forest)],
                "tree_info": [tree.layer for tree in forest],
                "trees": [_tree_json(number, tree, features) for number, tree in enumerate(forest)],
            }
            sizes = {"num_class": str(layers), "num_feature": str(features), "num_target": "1"}
            learner = {
                "attributes": {},
                "gradient_booster": {"name": "gbtree", "model": model},
                "learner_model_param": {"base_score": "0", "boost_from_average": "0"} | sizes,
                "objective": {
                    "name": "multi:softprob",
                    "softmax_multiclass_param": {"num_class": str(layers)},
                },
            }
            text = json.dumps({"learner": learner, "version": [2, 1, 0]})
            self._boosters.append(xgboost.Booster({"nthread": 1}, model_file=bytearray(text, "ascii")))

    def _mean(self, matrix: Image, contributions: bool) -> Image:
        import xgboost

        data = xgboost.DMatrix(matrix, nthread=1)
        answers = [booster.predict(data, pred_contribs=contributions) for booster in self._boosters]
        return np.asarray(np.mean(answers, axis=0))

    def probabilities(self, matrix: Image) -> Image:
        """(cells, layers)."""
        return self._mean(matrix, False)

    def shap(self, matrix: Image) -> Image:
        """(cells, layers, features + 1) in log-odds, the last being the base value."""
        return self._mean(matrix, True)
