"""The cortical layer and depth of every cell, from its position and shape (Štajduhar 2019, chapter 5).

features = compute_features(points_um, measures)
model = teach_layers(features, {"rater": labels})
found = predict_layers(features, model, {"rater": labels})
found.predicted, found.confidence, found.locate(x_um, y_um), found.explain(cell), trace_layers(found)
"""

from autopatcher.histology.layers._borders import TracedLayer, labels_from_outlines, trace_layers
from autopatcher.histology.layers._clusters import Clusters, ViewSettings, cluster_cells
from autopatcher.histology.layers._features import MEASURES, Features, compute_features
from autopatcher.histology.layers._learning import predict_layers, teach_layers
from autopatcher.histology.layers._map import Explanation, LayerMap, Location
from autopatcher.histology.layers._model import LayerModel, LayerSettings, load_model, save_model

__all__ = [
    "MEASURES",
    "Clusters",
    "Explanation",
    "Features",
    "LayerMap",
    "LayerModel",
    "LayerSettings",
    "Location",
    "TracedLayer",
    "ViewSettings",
    "cluster_cells",
    "compute_features",
    "labels_from_outlines",
    "load_model",
    "predict_layers",
    "save_model",
    "teach_layers",
    "trace_layers",
]
