import numpy as np
import pytest
import scipy.linalg
from systems import exchanging_tanks

import lagkit as lk

chain = lk.Operator.from_matrix


def rotated(vectors, rng):
    return vectors @ np.linalg.qr(rng.normal(size=(vectors.shape[1],) * 2))[0]


def plain_seba(vectors):
    basis, rotation = np.linalg.qr(vectors)[0], np.eye(vectors.shape[1])
    for _ in range(500):
        turned = basis @ rotation.T
        sparse = np.sign(turned) * (np.abs(turned) - 0.99 / np.sqrt(len(basis))).clip(0)
        rotation = scipy.linalg.polar((sparse / np.linalg.norm(sparse, axis=0)).T @ basis)[0]
    sparse *= np.sign(sparse.sum(0))
    sparse /= sparse.max(0)
    return sparse[:, np.argsort(-sparse.min(0))]


@pytest.mark.parametrize("seed", range(3))
def test_seba_separates_noisy_disjoint_sets(seed):
    rng = np.random.default_rng(seed)
    truth = np.eye(4)[rng.integers(4, size=400)][:, :3]
    sparse = lk.seba(rotated(truth + rng.normal(0, 0.05, truth.shape), rng))
    match = (truth.T @ sparse).argmax(1)
    np.testing.assert_array_equal(sparse[:, match] > 0, truth > 0)
    np.testing.assert_array_equal([sparse.min(0), sparse.max(0)], [[0] * 3, [1] * 3])


def test_seba_on_overlapping_sets_puts_the_reliable_first():
    rng = np.random.default_rng(4)
    place = np.arange(2003)[:, None] - 380 * np.arange(5)
    truth = (place >= 0) & (place < 450)
    vectors = rotated(truth + rng.normal(0, 0.2, truth.shape), rng)
    sparse = lk.seba(vectors)
    np.testing.assert_allclose(sparse, plain_seba(vectors), atol=1e-9)
    assert (np.diff(sparse.min(0)) < 0).all()
    assert sorted((truth.T @ sparse).argmax(1)) == list(range(5))


def test_seba_does_not_stall_on_symmetric_sets():
    sparse = lk.seba(np.column_stack([np.ones(100), np.repeat([1, -1], 50)]))
    np.testing.assert_allclose(np.sort(sparse.sum(0)), [50, 50], atol=1e-6)
    assert (sparse.min(1) == 0).all()


def test_seba_refuses_dependent_vectors():
    with pytest.raises(lk.LagkitError, match="not independent"):
        lk.seba(np.ones((10, 2)))


@pytest.fixture(scope="module")
def three_tanks():
    tracks = exchanging_tanks(tracers=9000, tanks=3, rate=0.04)
    return tracks, lk.estimate_operator(tracks, lk.BoxGrid.spanning((0, 0), (1, 3), (4, 12)), lag=1)


def test_stacked_tanks_are_found_named_and_measured(three_tanks):
    tracks, operator = three_tanks
    spectrum = lk.eigenspectrum(operator)
    sets = lk.almost_invariant_sets(spectrum)
    assert spectrum.candidates[0] == 3
    assert sets.names == ("bottom", "middle", "top")
    np.testing.assert_allclose(sets.volumes, 1)
    np.testing.assert_allclose(sets.centroids, [[0.5, 0.5], [0.5, 1.5], [0.5, 2.5]])
    np.testing.assert_allclose(sets.invariance, [0.96, 0.92, 0.96], atol=0.003)
    np.testing.assert_array_equal(sets.label(tracks), np.floor(tracks.positions[:, 1]) + 1)
    assert sets.label([[0.5, 2.2], [7, 7]]).tolist() == [3, -1]
    stay = lk.residence_times(operator, sets)
    np.testing.assert_allclose(stay.mean_steps, [25, 12.5, 25], rtol=0.05)
    assert stay.histogram("top")[0].sum() == 16
    assert "middle" in repr(sets) and list(sets.to_frame().index) == list(sets.names)


def test_two_sets_from_the_sign():
    operator = chain(np.kron([[0.9, 0.1], [0.1, 0.9]], np.full((3, 3), 1 / 3)))
    sets = lk.almost_invariant_sets(lk.eigenspectrum(operator), method="sign")
    assert (sets.labels.tolist(), sets.names) == ([1, 1, 1, 2, 2, 2], ("left", "right"))


def test_more_sets_than_boxes_are_refused(three_tanks):
    spectrum = lk.eigenspectrum(three_tanks[1])
    with pytest.raises(lk.LagkitError, match=r"more sets \(49\) than boxes \(48\)"):
        lk.almost_invariant_sets(spectrum, k=49)
    with pytest.raises(lk.LagkitError, match="n=14"):
        lk.almost_invariant_sets(spectrum, k=13)


def test_coherent_pairs_follow_sets_that_move():
    moves = 0.94 * np.roll(np.eye(3), 1, axis=1) + 0.02  # each block hands over to the next
    operator = chain(np.kron(moves, np.full((5, 5), 0.2)))
    spectrum = lk.singular_spectrum(operator)
    pairs = lk.coherent_sets(spectrum)
    np.testing.assert_allclose(spectrum.values[:4], [1, 0.94, 0.94, 0], atol=1e-7)
    assert pairs.labels.tolist() == np.repeat([1, 2, 3], 5).tolist()
    assert pairs.end_labels.tolist() == np.repeat([3, 1, 2], 5).tolist()
    np.testing.assert_allclose(pairs.invariance, 0.96)
    model = lk.markov_model(operator, pairs)
    np.testing.assert_allclose(model.transition_matrix[:3, :3], 0.94 * np.eye(3) + 0.02)


def test_coherent_pairs_between_different_boxes():
    def stir_and_move(points):
        halves = np.floor(points[:, :1])
        return np.hstack([halves + 7 * points[:, :1] % 1 + 3, points[:, 1:]])

    grid = lk.BoxGrid.spanning((0, 0), (6, 1), (42, 1))
    operator = lk.operator_from_map(
        stir_and_move,
        grid,
        points_per_axis=7,
        region=lk.Box((1, 0.5), (2, 1)),
        diffusion=0.1,
        kind="rectangular",
    )
    pairs = lk.coherent_sets(lk.singular_spectrum(operator), k=2)
    assert operator.matrix.shape == (14, 16)
    assert pairs.label([[0.5, 0.5], [1.5, 0.5]]).tolist() == [1, 2]
    assert pairs.label([[3.5, 0.5], [4.5, 0.5]], end=True).tolist() == [1, 2]


def test_a_set_across_a_periodic_seam_has_its_centroid_there():
    grid = lk.BoxGrid.spanning((0, 0), (10, 1), (10, 1), periodic="x")
    operator = lk.operator_from_map(lambda points: points + np.array([0.5, 0]), grid)
    sets = lk.Compartments.from_labels(operator, np.isin(np.arange(10), [9, 0, 1]))
    np.testing.assert_allclose(sets.centroids, [[0.5, 0.5]])


def test_your_own_sets(three_tanks):
    _, operator = three_tanks
    low, high = (
        lk.Box((0.5, 0.5), 1),
        lk.Mask(operator.grid, operator.cells[operator.centres[:, 1] > 2]),
    )
    sets = lk.Compartments.from_regions(operator, {"<b>lid</b>": high, "floor": low})
    assert sets.label([[0.5, 2.5], [0.5, 1.5], [0.5, 0.5]]).tolist() == [1, 0, 2]
    assert "<b>lid" not in lk.markov_model(operator, sets)._repr_html_()
    with pytest.raises(lk.LagkitError, match="share 16 boxes"):
        lk.Compartments.from_regions(operator, {"a": low, "b": low})
    with pytest.raises(lk.LagkitError, match="No box has the label 1"):
        lk.Compartments.from_labels(operator, np.full(48, 2))
    with pytest.raises(lk.LagkitError, match="other boxes"):
        lk.markov_model(chain(np.full((48, 48), 1 / 48)), sets)


def test_exchanging_tanks_give_flows_that_are_low_by_the_known_factor():
    volumes, flow, lag = np.array([2.0, 3.0]), 0.4, 1.5
    rate = flow * (1 / volumes).sum()
    tanks = scipy.linalg.expm(lag * flow * np.array([[-1, 1], [1, -1]]) / volumes[:, None])
    tank = np.array([0, 0, 1, 1, 1])
    operator = chain(tanks[tank][:, tank] / volumes[tank], lag=lag)
    model = lk.markov_model(operator, lk.Compartments.from_labels(operator, tank == 0))
    expected = flow * (1 - np.exp(-rate * lag)) / (rate * lag)
    for flows in (model.flow_rates, model.balanced_flow_rates):
        np.testing.assert_allclose([flows[0, 1], flows[1, 0]], expected)
    assert model.relaxation_time == pytest.approx(1 / rate)
    assert lk.slow_modes(operator).relaxation_time == pytest.approx(1 / rate)


def test_a_row_of_tanks_has_cosine_rates():
    laplacian = np.diag([1.0, 2, 2, 2, 2, 1]) - np.eye(6, k=1) - np.eye(6, k=-1)
    modes = lk.slow_modes(chain(scipy.linalg.expm(-0.3 * 2 * laplacian), lag=2), n=6)
    np.testing.assert_allclose(
        1 / modes.timescales, 0.6 * (1 - np.cos(np.arange(6) * np.pi / 6)), atol=1e-12
    )


@pytest.mark.parametrize("seed", range(4))
def test_balanced_flows_balance_and_published_ones_follow_the_paper(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((30, 30)) ** 8 * rng.random(30)
    matrix /= matrix.sum(1, keepdims=True)
    operator, labels = chain(matrix, lag=0.5, length_unit="m"), np.arange(30) % 4
    sets = lk.Compartments.from_labels(operator, labels)
    model, marks = lk.markov_model(operator, sets), np.eye(4)[labels - 1]
    np.testing.assert_allclose(
        model.transition_matrix, marks.T @ matrix @ marks / marks.sum(0)[:, None]
    )
    np.testing.assert_allclose(model.flow_rates.sum(1), marks.sum(0) / 0.5)
    assert not np.allclose(model.flow_rates.sum(0), model.flow_rates.sum(1), rtol=0.01)
    np.testing.assert_allclose(
        model.balanced_flow_rates.sum(0), model.balanced_flow_rates.sum(1), rtol=1e-12
    )
    corrected = lk.markov_model(operator, sets, liquid_volume=12)
    np.testing.assert_allclose(corrected.volumes, 12 * operator.stationary @ marks)
    assert corrected.volume_method == "stationary"


def test_volumes_by_occupancy(three_tanks):
    tracks, operator = three_tanks
    sets = lk.Compartments.from_regions(operator, {"floor": lk.Box((0.5, 0.5), 1)})
    share = (tracks.window(0, 28).positions[:, 1] < 1).mean()
    model = lk.markov_model(operator, sets, liquid_volume=10, volumes="occupancy")
    np.testing.assert_allclose(model.volumes, [10 * share, 10 * (1 - share)])
