"""The orders and delays of a dynamic model, and how they lay out its parameters."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from rlsbook.core import checks
from rlsbook.kernels.compile import Vector
from rlsbook.kernels.predictor import DISTURBANCE, INPUT, OUTPUT, RESIDUAL, Plan

#: An order or a delay: one number, or one for each input.
PerInput = int | Sequence[int]
#: Whether a model has a constant term; ``"input"`` if the caller gives it as a last input of ones.
Constant = bool | Literal["input"]


class Polynomials(NamedTuple):
    """The polynomials of ``A y = Σ (B / F) u + (C / D) v``, in rising powers of the delay q⁻¹.

    ``B`` and ``F`` hold one array for each input. Each B starts with a zero for each sample of
    delay. A polynomial that the model does not have is ``[1]``.
    """

    A: Vector
    B: tuple[Vector, ...]
    C: Vector
    D: Vector
    F: tuple[Vector, ...]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


@dataclass(frozen=True)
class Structure:
    """Checked orders. The parameters are a, the b of each input, c, d, and the f of each input.

    A constant term comes last, unless it is one of the inputs.
    """

    na: int
    nb: tuple[int, ...]
    nc: int
    nd: int
    nf: tuple[int, ...]
    nk: tuple[int, ...]
    constant: Constant = False

    @classmethod
    def of(
        cls,
        na: int = 0,
        nb: PerInput = 0,
        nc: int = 0,
        nd: int = 0,
        nf: PerInput = 0,
        nk: PerInput = 1,
        constant: Constant = False,
    ) -> Self:
        """Check a user's orders. A single number among lists holds for every input."""
        given: dict[str, Any] = {"nb": nb, "nf": nf, "nk": nk}
        lengths = {name: len(value) for name, value in given.items() if _is_list(value)}
        if len(set(lengths.values())) > 1:
            found = " and ".join(f"{name} has {size}" for name, size in lengths.items())
            raise ValueError(f"Give one entry for each input, but {found}.")
        inputs = max(lengths.values(), default=1)
        each = {
            name: tuple(
                checks.count(order, name, 0)
                for order in (value if name in lengths else [value] * inputs)
            )
            for name, value in given.items()
        }
        if not any(each["nb"]):
            if any(each["nf"]):
                raise ValueError(
                    "With nb=0 there is no input for F to filter. Raise nb, or drop F."
                )
            each = dict.fromkeys(each, ())
        elif not all(each["nb"]):
            raise ValueError(f"nb must be at least 1 for each input, not {nb}. Drop that input.")
        na, nc, nd = checks.count(na, "na", 0), checks.count(nc, "nc", 0), checks.count(nd, "nd", 0)
        if not (isinstance(constant, str) and constant == "input"):
            constant = checks.flag(constant, "constant")
        elif [each[name][-1:] for name in given] != [(1,), (0,), (0,)]:
            raise ValueError(
                'With constant="input" the last input is a column of ones, so give it nb 1, nk 0 '
                "and no F. Or leave it out, and pass constant=True."
            )
        structure = cls(na=na, nc=nc, nd=nd, **each, constant=constant)
        if structure.n == 0:
            raise ValueError("Every order is 0, so there is nothing to estimate. Raise one.")
        return structure

    @property
    def inputs(self) -> int:
        """The number of inputs."""
        return len(self.nb)

    @property
    def n(self) -> int:
        """The number of parameters."""
        return sum(self._orders) + (self.constant is True)

    @property
    def paths(self) -> int:
        """The number of inputs that the kernels see, which includes the constant term's."""
        return self.inputs + (self.constant is True)

    @property
    def constant_place(self) -> int:
        """Where θ has the constant term, or −1."""
        if self.constant == "input":
            return self.na + sum(self.nb) - 1
        return self.n - 1 if self.constant else -1

    @property
    def others(self) -> list[int]:
        """Where θ has all else: the parameters that ``theta0`` and ``P0`` cover."""
        place = self.constant_place
        return [j for j in range(self.n) if j != place]

    @property
    def reach(self) -> int:
        """How many rows must go before the first that can be predicted from measured values."""
        delays = (nk + nb - 1 + self.nd for nk, nb in zip(self.nk, self.nb, strict=True))
        return max([self.na, max(self.nf, default=0) + self.nd, *delays])

    @property
    def is_linear(self) -> bool:
        """Whether the prediction is linear in the parameters."""
        return not (self.nc or self.nd or any(self.nf))

    @property
    def depth(self) -> int:
        """How many samples of each signal the predictor keeps: a power of two."""
        reach = (delay + order for delay, order in zip(self.nk, self.nb, strict=True))
        return 1 << max(*self._orders, *reach).bit_length()

    @property
    def _orders(self) -> tuple[int, ...]:
        return (self.na, *self.nb, self.nc, self.nd, *self.nf)

    def setting(self, name: str) -> Any:
        """An order as the constructor takes it."""
        value = getattr(self, name)
        if isinstance(value, int | str):
            return value
        return list(value) if self.inputs > 1 else value[0] if value else int(name == "nk")

    def plan(self) -> Plan:
        """The table from which the kernels read the structure. See ``kernels.predictor``."""
        m, starts = self.inputs, [0, *accumulate(self._orders)]
        rows = [
            [0, self.na, 1, 0, OUTPUT, 0, 0, 0],
            [starts[2 + m], self.nd, 1, 0, OUTPUT, 0, 0, 0],
            [starts[1 + m], self.nc, 1, 0, OUTPUT, 0, self.nc > 0, 0],
        ]
        paths = [*zip(starts[1:], self.nb, self.nk, starts[3 + m :], self.nf, strict=False)]
        for b, nb, nk, f, nf in paths + [(self.n - 1, 1, 0, 0, 0)] * (self.constant is True):
            signal = len(rows)
            owner = signal + 1 if nf + self.nd else 0
            rows.append([b, nb, 0, nk, signal, owner, 0, b == self.constant_place])
            rows.append([f, nf, 1, 0, OUTPUT, owner, nf > 0, 0])
        return np.array(rows, dtype=np.int64)

    def links(self) -> Plan:
        """The transition of the exact predictor's state. See ``kernels.innovations``."""
        one, lags = self.n, [range(start, start + order) for start, order, *_ in self.plan()]
        links = [(j, j - 1, one, 1) for places in lags for j in places[1:]]
        for signal, places in enumerate(lags):
            if not places:
                continue
            if signal == RESIDUAL:
                links.append((places[0], one, one, 1))
            elif signal >= INPUT and (signal - INPUT) % 2 == 0:
                links.append((places[0], places[0], one + 1 + (signal - INPUT) // 2, 1))
            else:
                sums = {OUTPUT: range(one + 1), DISTURBANCE: [*places, *lags[RESIDUAL], one]}
                terms = sums.get(signal, [*lags[signal - 1], *places])
                links += [(places[0], j, j, -1) for j in terms]
        return np.array(links, dtype=np.int64)

    def lags(self) -> Plan:
        """The measured lags that must be independent. See ``kernels.excitation``.

        The constant comes first, then A, then each B, then each F with older lags of its input.
        """
        plan, lags = self.plan().tolist(), []
        for path in range(self.paths):
            signal = INPUT + 2 * path
            (b, nb, *_), (f, nf, *_) = plan[signal : signal + 2]
            places = [*range(b, b + nb), *range(f, f + nf)]
            lags += [(place, signal, path, age) for age, place in enumerate(places)]
        lags += [(j, OUTPUT, self.paths, j + 1) for j in range(self.na)]
        lags.sort(key=lambda lag: (lag[0] != self.constant_place, lag[0]))
        return np.array(lags, dtype=np.int64).reshape(-1, 4)

    def labels(self, names: Sequence[Hashable] | None) -> tuple[str, ...]:
        """The parameters' names: a1, a2, b1, ...; with several inputs, b1[name], ..."""
        names = names or [f"u{i}" for i in range(self.inputs)]
        tags = [f"[{name}]" if self.inputs > 1 else "" for name in names]
        groups = [("a", ""), *(("b", t) for t in tags), ("c", ""), ("d", "")]
        groups += [("f", t) for t in tags]
        return tuple(
            f"{letter}{j + 1}{tag}"
            for (letter, tag), order in zip(groups, self._orders, strict=True)
            for j in range(order)
        ) + ("constant",) * (self.constant is True)

    def polynomials(self, theta: Vector) -> Polynomials:
        """Cut an estimate into its polynomials."""
        m, parts = self.inputs, np.split(theta, np.cumsum(self._orders))[:-1]
        A, C, D, *F = (np.append(1.0, part) for part in (parts[0], *parts[1 + m :]))
        B = (np.append(np.zeros(nk), b) for nk, b in zip(self.nk, parts[1 : 1 + m], strict=True))
        return Polynomials(A, tuple(B), C, D, tuple(F))
