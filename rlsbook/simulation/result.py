"""What a Monte Carlo study found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """The result of :func:`monte_carlo`.

    Attributes
    ----------
    errors : dict of ndarray (runs, rows)
        For each label, the norm of the estimate's error after each row. A run has diverged if its
        estimate overflows, or is still running away at the end, by the rule of
        :class:`DivergenceWarning`. It is infinite from the row where that began.
    """

    errors: dict[Any, np.ndarray]

    def summary(self, rows: slice = slice(None)) -> "pd.DataFrame":
        """Return a frame with a row for each label.

        A run scores its mean error over ``rows``, such as ``slice(100, None)``. ``score`` is the
        median of that over the runs, with its 95% interval from ``low`` to ``high``. ``gap`` is
        the median by which a run's score exceeds that of the best label in the same run. If its
        interval, ``gap_low`` to ``gap_high``, reaches zero, the runs cannot tell the two apart.
        ``diverged`` is the share of runs that diverged, which a median hides.

        The intervals lie between order statistics, so they assume no distribution. With fewer
        than six runs they are unbounded.
        """
        import pandas as pd

        if not isinstance(rows, slice) or not next(iter(self.errors.values()))[:, rows].size:
            raise ValueError(f"rows must be a slice that holds some of the rows, not {rows!r}.")
        scores = [errors[:, rows].mean(axis=1) for errors in self.errors.values()]
        best, table = min(scores, key=np.median), []
        for score, errors in zip(scores, self.errors.values(), strict=True):
            gap = np.subtract(score, best, out=np.zeros(len(best)), where=score != best)
            table.append([*_median(score), *_median(gap), np.isinf(errors[:, -1]).mean()])
        columns = ["score", "low", "high", "gap", "gap_low", "gap_high", "diverged"]
        return pd.DataFrame(table, pd.Index(list(self.errors), tupleize_cols=False), columns)

    def plot(self) -> "Figure":
        """Draw each label's median error on a log axis, in a band from 10% to 90% of the runs."""
        from rlsbook.plots import style

        fig, ax = style.figure(height=3.6)
        ax.set(xlabel="row $k$", ylabel=r"error $\Vert\hat\theta_k - \theta_k\Vert$", yscale="log")
        for index, (label, errors) in enumerate(self.errors.items()):
            lost = np.isinf(errors[:, -1]).sum()
            name = style.literal(label) + (f" ({lost} of {len(errors)} diverged)" if lost else "")
            style.median_band(
                ax, np.arange(1, errors.shape[1] + 1), errors, index=index, label=name
            )
        style.legend(fig)
        return fig

    def __repr__(self) -> str:
        runs, rows = next(iter(self.errors.values())).shape
        return f"<MonteCarlo of {runs} runs of {rows} rows: {', '.join(map(str, self.errors))}>"


def _median(values: np.ndarray) -> tuple[float, float, float]:
    """The median and its 95% interval, by the sign test."""
    from scipy.stats import binom

    ordered = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    outer = int(binom.ppf(0.025, len(values), 0.5))
    return float(np.median(values)), float(ordered[outer]), float(ordered[-1 - outer])
