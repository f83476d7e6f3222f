"""Layers as people name them, put in order from the pia down."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from autopatcher.core import Image, InputError

MAX_LAYERS = 32
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi")
_NUMBERED = re.compile(
    r"(?:pia\W*)?(?:layers?|lamina|l)?[\W_]*(?:([1-6])|(vi|iv|v|i{1,3})(?![d-z])(?![a-c][a-z]))"
)
_WHITE_MATTER = re.compile(r"wm\b|white[\W_]*matter")

Labels = Mapping[str, Sequence[str]]
"""For each rater, a layer's name for every cell; "" where the rater gave none."""


def layer_number(name: str) -> int | None:
    """1 to 6 for names such as L2/3, Layer 5a or IV, 7 for white matter, and None for any other."""
    name = name.strip().casefold()
    if found := _NUMBERED.match(name):
        return int(found[1]) if found[1] else _ROMAN.index(found[2]) + 1
    return 7 if _WHITE_MATTER.match(name) else None


def encode(labels: Labels, layers: Sequence[str], count: int) -> Image:
    """(raters, cells) places in `layers`, whatever the letter case; -1 for no layer or an unknown one."""
    places = {name.casefold(): place for place, name in enumerate(layers)}
    for rater, names in labels.items():
        if len(names) != count:
            raise InputError(f"{rater} has {len(names)} labels for {count} cells.")
    codes = [[places.get(name.strip().casefold(), -1) for name in names] for names in labels.values()]
    return np.array(codes, int).reshape(len(labels), count)


def ordered_layers(labels: Labels, points_um: Image) -> tuple[str, ...]:
    """By number, with other regions last. Where the names do not tell, by which layer touches which."""
    spellings = sorted({name.strip() for names in labels.values() for name in names} - {""}, reverse=True)
    names = sorted({name.casefold(): name for name in spellings}.values())
    if not 2 <= len(names) <= MAX_LAYERS:
        raise InputError(f"The labels name {len(names)} layers; teaching needs 2 to {MAX_LAYERS}.")
    if len({layer_number(name) for name in names} - {None}) >= 2:
        return tuple(
            sorted(names, key=lambda name: layer_number(name) or (0 if "pia" in name.lower() else 8))
        )
    codes = encode(labels, names, len(points_um)).max(axis=0)
    return tuple(names[place] for place in _chain(points_um[codes >= 0], codes[codes >= 0], len(names)))


def _chain(points_um: Image, codes: Image, count: int) -> Image:
    """Spectral order of the layers' contacts, from the end with fewer cells, as layer 1 has."""
    from scipy.sparse.csgraph import laplacian
    from scipy.spatial import KDTree

    contacts = np.full((count, count), 1e-9)
    for code in np.unique(codes):
        if len(others := np.flatnonzero(codes != code)):
            nearest = KDTree(points_um[others]).query(points_um[codes == code])[1]
            contacts[code] += np.bincount(codes[others[nearest]], minlength=count) / len(nearest)
    order = np.argsort(np.linalg.eigh(laplacian(contacts + contacts.T))[1][:, 1])
    return order if (codes == order[0]).sum() <= (codes == order[-1]).sum() else order[::-1]
