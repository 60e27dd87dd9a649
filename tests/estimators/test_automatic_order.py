"""`order=aicc` and `order=mdl` of the autoregressive estimators."""

import numpy as np
import pytest
import spectrum

from toepexp import InputError, estimate
from toepexp.signals import Arma

every_method = pytest.mark.parametrize("method", ["burg", "yule_walker", "modified_covariance"])


def chosen_order(x, method, criterion, **options):
    return len(estimate(x, method, order=criterion, detrend=None, **options).ar_coefficients) - 1


@pytest.mark.parametrize(("method", "peer"), [("burg", spectrum.arburg), ("yule_walker", spectrum.aryule)])
@pytest.mark.parametrize("criterion", ["aicc", "mdl"])
def test_the_order_minimises_the_textbook_criterion_on_another_librarys_errors(rng, method, peer, criterion):
    orders, chosen = np.arange(9), set()
    penalty = 2 * 40 * (orders + 1) / (40 - orders - 2) if criterion == "aicc" else orders * np.log(40)
    for x in Arma(ar=[], ma=[0.8, 0.3]).draw(rng, 15, 40).samples:
        errors = [np.mean(x**2), *(peer(x, order)[1] for order in orders[1:])]
        best = int(np.argmin(40 * np.log(np.real(errors)) + penalty))
        assert chosen_order(x, method, criterion, ar_order=8) == best
        chosen.add(best)
    assert len(chosen) > 1


@every_method
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(1, 400), (60, 11)], ids=["one record", "many short ones"])
@pytest.mark.parametrize("ar", [[], [-0.6, 0.5]])
def test_mdl_finds_the_true_order(rng, method, is_complex, shape, ar):
    signal = Arma(ar=ar, complex=is_complex)
    orders = [chosen_order(signal.draw(rng, *shape).samples, method, "mdl", n=11) for _ in range(20)]
    assert orders.count(len(ar)) >= 17


@every_method
def test_the_model_is_the_fixed_one_of_the_chosen_order(rng, method):
    x = Arma(ar=[-1.2, 0.72]).draw(rng, 1, 300).samples[0]
    found = estimate(x, method, n=12, order="aicc")
    fixed = estimate(x, method, ar_order=len(found.ar_coefficients) - 1)
    np.testing.assert_allclose(found.psd([0.1, 0.4]), fixed.psd([0.1, 0.4]))
    with pytest.raises(InputError, match="Did you mean 'aicc'"):
        estimate(x, method, order="aic")


def test_reversed_copies_are_not_counted_as_more_data(rng):
    for x in rng.normal(size=(20, 30)):
        assert chosen_order(x, "yule_walker", "aicc", forward_backward=True) == chosen_order(
            x, "yule_walker", "aicc"
        )
