"""ARX, ARMAX, output-error and Box–Jenkins models, identified one sample at a time."""

from typing import Literal

from numpy.typing import ArrayLike

from rlsbook.dynamic.adaptation import Adaptation
from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.dynamic.structure import Constant, PerInput


class RecursiveARX(DynamicModel):
    r"""Identify :math:`A(q) y_k = B(q) u_k + v_k` from raw signals.

    .. math::

        y_k + a_1 y_{k-1} + \dots + a_{n_a} y_{k-n_a}
        = b_1 u_{k-n_k} + \dots + b_{n_b} u_{k-n_k-n_b+1} + v_k

    This is a linear regression (notes 8.8), so by default the estimate is that of least squares
    over the rows that have all their lags. It is biased if the noise v is not white: see
    :ref:`coloured-noise`. :ref:`hair-dryer` applies it to a real plant, and :ref:`dynamic-models`
    is the manual of all four models.

    Parameters
    ----------
    na : int
        The number of past outputs.
    nb : int, or one for each input
        The number of B's coefficients. 0 gives an AR model, which takes ``u=None``.
    nk : int, or one for each input
        The delay, in samples, of the input that :math:`b_1` multiplies.
    constant : bool or "input"
        Add a constant term to the right-hand side, last in ``theta``. The other estimates then do
        not depend on the levels of u and y, and ``theta0`` and ``P0`` cover those others only.
        ``"input"`` says that the last input, with ``nb`` 1 and ``nk`` 0, is that term's ones.
    adaptation : Forgetting, RandomWalk, Gradient or NormalizedGradient, optional
        How an error corrects the estimate. The default is ``Forgetting(1.0)``. Another of the same
        kind can be assigned between rows.
    theta0 : array_like (n,), optional
        The initial estimate; zero by default. Give ``P0`` too, or it has almost no weight.
    P0 : float or array_like (n, n), optional
        Its positive definite covariance. The default is a weak prior in the signals' own units,
        set when each first moves. The gradient mechanisms have no covariance, and do not use it.

    Examples
    --------
    >>> est = rb.RecursiveARX(na=1, nb=1)
    >>> trace = est.run([1, 0, 0, 1], [0, 2, 1, 0.5])
    >>> est.theta.round(6), round(est.predict(0.0), 6)
    (array([-0.5,  2. ]), 2.25)
    >>> est.simulate([1, 0, 0]).round(6)
    array([0., 2., 1.])

    The same plant about an operating point, where the constant is 0.5 × 100 − 2 × 10:

    >>> est = rb.RecursiveARX(na=1, nb=1, constant=True)
    >>> trace = est.run([11, 10, 10, 11, 10], [100, 102, 101, 100.5, 102.25])
    >>> est.theta.round(4)
    array([-0.5,  2. , 30. ])
    """

    def __init__(
        self,
        na: int,
        nb: PerInput = 0,
        nk: PerInput = 1,
        *,
        constant: Constant = False,
        adaptation: Adaptation | None = None,
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            {"na": na, "nb": nb, "nk": nk, "constant": constant}, adaptation, theta0, P0
        )


class RecursiveARMAX(DynamicModel):
    r"""Identify :math:`A(q) y_k = B(q) u_k + C(q) v_k` (notes 8.42) from raw signals.

    Past residuals stand in for the unseen noise. A step that would make C unstable is halved until
    it does not, and counted in ``n_projections``. See :ref:`coloured-noise`.

    Parameters
    ----------
    na, nb, nk, constant, adaptation, theta0
        As for :class:`RecursiveARX`. ``nb=0`` gives an ARMA model.
    nc : int
        The order of :math:`C(q) = 1 + c_1 q^{-1} + \dots`.
    method : {"pem", "plr"}
        The prediction-error method (notes 8.40) steps along the regressor filtered by 1/C, which is
        the prediction's gradient. Pseudo-linear regression (notes 8.44) uses the regressor itself,
        and is sure to converge only if 1/C − 1/2 is strictly positive real.
    P0 : float or array_like (n, n), optional
        With it, the recursion is the textbook one from the first sample. Without it, there is a
        start-up: a weak prior in the signals' own units, a forgetting factor that rises from 0.95
        to its set value, and filters that are phased in. That gives up most of the first 300
        samples, and in return the estimate seldom sticks far from the optimum. The first rows are
        also :ref:`reviewed <dynamic-uncertainty>` as a batch. The gradient mechanisms have neither
        a covariance nor a start-up.
    review : bool
        ``False`` leaves the pure recursion, in which no ``update`` does a batch fit. That suits a
        loop with a deadline, and costs accuracy where a pole is slow.
    """

    def __init__(
        self,
        na: int,
        nb: PerInput,
        nc: int,
        nk: PerInput = 1,
        *,
        method: Literal["pem", "plr"] = "pem",
        constant: Constant = False,
        adaptation: Adaptation | None = None,
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        review: bool = True,
    ) -> None:
        if not isinstance(method, str) or method not in ("pem", "plr"):
            raise ValueError(f'method must be "pem" or "plr", not {method!r}.')
        orders = {"na": na, "nb": nb, "nc": nc, "nk": nk, "constant": constant}
        super().__init__(
            orders, adaptation, theta0, P0, pseudo_linear=method == "plr", review=review
        )
        self._settings["method"] = method


class RecursiveOE(DynamicModel):
    r"""Identify the output-error model :math:`y_k = \frac{B(q)}{F(q)} u_k + v_k` from raw signals.

    It uses the prediction-error method (notes 8.40). The prediction is the model's own response to
    the input, so in open loop the estimate is consistent whatever the colour of the noise. The
    plant must be stable, and F is kept so. See :ref:`coloured-noise`.

    Parameters
    ----------
    nb, nk, constant, adaptation, theta0
        As for :class:`RecursiveARX`.
    nf : int, or one for each input
        The order of :math:`F(q) = 1 + f_1 q^{-1} + \dots`. Each input has its own F.
    P0 : float or array_like (n, n), optional
        As for :class:`RecursiveARMAX`, with the same start-up.
    review : bool
        As for :class:`RecursiveARMAX`.
    """

    def __init__(
        self,
        nb: PerInput,
        nf: PerInput,
        nk: PerInput = 1,
        *,
        constant: Constant = False,
        adaptation: Adaptation | None = None,
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        review: bool = True,
    ) -> None:
        super().__init__(
            {"nb": nb, "nf": nf, "nk": nk, "constant": constant},
            adaptation,
            theta0,
            P0,
            review=review,
        )


class RecursiveBJ(DynamicModel):
    r"""Identify the Box–Jenkins model :math:`y_k = \frac{B(q)}{F(q)} u_k + \frac{C(q)}{D(q)} v_k`.

    It uses the prediction-error method (notes 8.40), and keeps C and F stable. The plant and the
    noise share no parameter. Where C and D nearly cancel, their estimates settle slowly. See
    :ref:`coloured-noise`.

    A root of D near 1 hides a constant term, which a short memory can then let run away.
    With such a term, give :class:`Forgetting` a ``P_max``, and the model no ``P0``.

    Parameters
    ----------
    nb, nf, nk, constant, adaptation, theta0, P0, review
        As for :class:`RecursiveOE`.
    nc, nd : int
        The orders of C and D, which start with 1 as F does.
    """

    def __init__(
        self,
        nb: PerInput,
        nc: int,
        nd: int,
        nf: PerInput,
        nk: PerInput = 1,
        *,
        constant: Constant = False,
        adaptation: Adaptation | None = None,
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        review: bool = True,
    ) -> None:
        super().__init__(
            {"nb": nb, "nc": nc, "nd": nd, "nf": nf, "nk": nk, "constant": constant},
            adaptation,
            theta0,
            P0,
            review=review,
        )
