import math

import numpy as np
import pytest
import scipy.sparse as sp

import lagkit as lk

chain = lk.Operator.from_matrix


def stay_in(operator, inside):
    return lk.residence_times(operator, lk.Compartments.from_labels(operator, np.asarray(inside)))


@pytest.mark.parametrize(
    ("rows", "target", "expected"),
    [
        ([[0.9, 0.1, 0], [0.5, 0, 0.5], [0, 0.1, 0.9]], 0, [12, 22]),
        ([[0.3, 0.7, 0], [0.4, 0.1, 0.5], [0, 0.6, 0.4]], 0, [55 / 12, 25 / 4]),
        ([[0.3, 0.7, 0], [0.4, 0.1, 0.5], [0, 0.6, 0.4]], 1, [10 / 7, 5 / 3]),
        ([[0.3, 0.7, 0], [0.4, 0.1, 0.5], [0, 0.6, 0.4]], 2, [32 / 7, 22 / 7]),
        ([[0.75, 0.25], [0.5, 0.5]], 1, [4]),
    ],
)
def test_residence_is_the_passage_time_to_the_rest(rows, target, expected):
    stay = stay_in(chain(rows, lag=0.5), np.arange(len(rows)) != target)
    np.testing.assert_allclose(np.delete(stay.steps, target), expected)
    assert np.isnan(stay.steps[target])
    assert stay.mean_time == pytest.approx([0.5 * np.mean(expected)])


def test_tanks_in_series():
    operator = chain(0.8 * np.eye(5) + 0.2 * np.eye(5, k=1))
    assert stay_in(operator, [1] * 5).steps[0] == pytest.approx(5 / 0.2)
    leaving = -np.diff(lk.evolve(operator, lk.Point((0.5, 0.5)), steps=400).sum(1))
    steps = np.arange(1, 401)
    assert leaving @ steps == pytest.approx(25)
    assert leaving @ (steps - 25) ** 2 == pytest.approx(5 * 0.8 / 0.2**2)


@pytest.mark.parametrize(("shape", "divisor"), [((201, 1), 3), ((91, 91), 8), ((45, 45, 45), 15)])
def test_mean_exit_times_of_a_slab_a_disc_and_a_ball(shape, divisor):
    grid = lk.BoxGrid.spanning(-np.array(shape) / 2, np.array(shape) / 2, shape)
    a, b = grid.neighbours().T
    walk = sp.csr_array((np.full(2 * len(a), 0.125), (np.r_[a, b], np.r_[b, a])))  # D = 1/8
    operator = chain(walk + sp.diags_array(1 - walk.sum(axis=1)), grid=grid)
    radius = shape[0] / 2 - 1
    stay = stay_in(operator, np.linalg.norm(grid.centres(), axis=1) < radius)
    # On a lattice, the walk ends up to one box beyond the surface.
    assert radius**2 < stay.mean_steps[0] * divisor / 8 < (radius + 1) ** 2


def test_what_cannot_leave_stays_for_ever():
    operator = chain([[0.5, 0.25, 0, 0.25], [0, 1, 0, 0], [0, 0, 0.5, 0.5], [0.5, 0, 0.5, 0]])
    assert stay_in(operator, [1, 1, 1, 0]).steps[:3].tolist() == [math.inf, math.inf, 2]
    assert stay_in(chain(np.full((2, 2), 0.5)), [1, 1]).mean_time[0] == math.inf


def test_mixing_compares_concentrations_and_not_amounts():
    operator = chain([[0.91, 0.09], [0.01, 0.99]], lag=2)  # volumes 1 : 9, and λ = 0.9
    mixing = lk.mixing_time(operator, lk.Point((0.5, 0.5)))
    assert mixing.steps == math.ceil(math.log(0.05 / 9) / math.log(0.9))
    assert mixing.time == 2 * mixing.steps
    half = lk.mixing_time(operator, lk.Point((0.5, 0.5)), tolerance=0.1, share=0.5)
    assert half.steps == math.ceil(math.log(0.1) / math.log(0.9))


def test_not_mixed_within_the_limit_is_an_answer_of_its_own():
    mixing = lk.mixing_time(chain([[0, 1], [1, 0]]), lk.Point((0.5, 0.5)), max_steps=50)
    assert not mixing.mixed
    assert math.isnan(mixing.steps)
    assert mixing.outcome.startswith("not mixed within 50")


@pytest.mark.parametrize("feeds", [1, 3, 20])
def test_many_feeds_match_plain_iteration(feeds):
    rng = np.random.default_rng(feeds)
    matrix = 0.05 * rng.random((40, 40)) ** 9 + np.diag(rng.random(40) + 0.3)
    matrix /= matrix.sum(1, keepdims=True)
    operator = chain(matrix)
    results = lk.mixing_times(operator, {str(i): (i + 0.5, 0.5) for i in range(feeds)})
    final = np.linalg.matrix_power(matrix, 10_000)[0]
    for i, mixing in enumerate(results.values()):
        history = [np.eye(40)[i]]
        while np.mean(np.abs(history[-1] / final - 1) <= 0.05) < 0.95:
            history.append(history[-1] @ matrix)
        assert mixing.steps == len(history) - 1
        np.testing.assert_allclose(
            lk.evolve(operator, history[0], steps=mixing.steps), history, atol=1e-14
        )


def test_feeds_take_the_boxes_whose_centre_they_hold():
    operator = chain(np.full((6, 6), 1 / 6))

    def amounts(region):
        return lk.mixing_time(operator, region).amounts.tolist()

    assert amounts(lk.Sphere((2, 0.5), 0.9)) == [0, 0.5, 0.5, 0, 0, 0]
    assert amounts(lk.Sphere((4.1, 0.2), 0.01)) == [0, 0, 0, 0, 1, 0]
    with pytest.raises(lk.LagkitError, match=r"outside the liquid.*nearest box in use is at \(5.5"):
        amounts(lk.Sphere((9, 0.5), 1))
    with pytest.raises(lk.LagkitError, match="none negative"):
        amounts(np.array([1, -1, 1, 1, 1, 1.0]))


def test_a_matrix_must_be_row_stochastic():
    with pytest.raises(lk.LagkitError, match="transpose it"):
        chain([[0.9, 0.5], [0.1, 0.5]])
