"""MPCA as the paper states it: one sample at a time, with Kronecker products and an SVD."""

from functools import reduce

import numpy as np


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def literal_mpca(tensors, variance, n_iter):
    centred = tensors - tensors.mean(axis=0)
    modes = range(centred.ndim - 1)
    projections = []
    for mode in modes:
        vectors, singular, _ = np.linalg.svd(np.hstack([unfold(x, mode) for x in centred]))
        kept = 1
        while np.sum(singular[:kept] ** 2) < variance * np.sum(singular**2):
            kept += 1
        projections.append(vectors[:, :kept])
    for _ in range(n_iter):
        for mode in modes:
            others = reduce(np.kron, [projections[n] for n in modes if n != mode], np.eye(1))
            vectors = np.linalg.svd(np.hstack([unfold(x, mode) @ others for x in centred]))[0]
            projections[mode] = vectors[:, : projections[mode].shape[1]]
    return projections
