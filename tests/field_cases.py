"""Small velocity fields whose tracers are known."""

import numpy as np

SPIN = 1.2


def mesh(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1)


def rotation(points):
    """Rigid rotation about the z axis."""
    velocity = np.zeros(points.shape)
    velocity[..., 0], velocity[..., 1] = -SPIN * points[..., 1], SPIN * points[..., 0]
    return velocity


def frames(tracks):
    """[frame, tracer, xyz], for tracks without gaps."""
    return tracks.positions.reshape(len(tracks), tracks.n_frames, -1).swapaxes(0, 1)
