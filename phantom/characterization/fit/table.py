"""Tables of settled sizes against loads: alone, or as the reference of a log."""

import numpy as np

from models.checks import Floats
from phantom.characterization.fit.noise import OUTLIER, Rows
from phantom.characterization.model.curve import PARAMETERS, Curve, curve_parameters
from phantom.numerics.fitting import even_folds
from phantom.numerics.penalized import NormalEquations, Parameters, Posterior, Values
from phantom.numerics.series import Indices

_BLOCKS = 48


class TableEquation:
    """A size is the relaxed curve at its load. Both are scaled as in the wall's model."""

    def __init__(self, load: Floats, size: Floats, sign: float, *, rounding: float) -> None:
        self.load, self.size, self.sign = load, size, sign
        self.rows = Rows(np.arange(len(load)), even_folds(len(load), _BLOCKS), resolution=rounding)

    def evaluate(self, values: Values, held_back: Floats | float = 0.0) -> None:
        """Work out each `residual`. `held_back` is the part of each load that the wall had not yet followed."""
        self._curve, self._felt = Curve(values, self.sign), self.load + held_back
        self.residual = self.size - self._curve(self._felt)

    def add_to(self, equations: NormalEquations, others: dict[str, Floats]) -> None:
        """Add the rows, with the derivatives by `others` groups of parameters than the curve's."""
        count = len(self.load)
        self.rows.weigh(
            self.residual, np.ones(count), np.zeros(count), tolerance=OUTLIER if count > _BLOCKS else np.inf
        )
        columns = np.column_stack(list(map(self._curve.derivatives(self._felt), range(PARAMETERS))))
        groups = {"level": columns[:, 0], "slope": columns[:, 1], "shape": columns[:, 2:]}
        self.rows.add_to(equations, self.residual, groups | others)


def rounding_step(sizes: Floats) -> float:
    """The last decimal place [m] that the sizes use."""
    for step in 10.0 ** np.arange(-3, -9, -1):
        if np.abs(sizes / step - np.rint(sizes / step)).max() < 1e-3:
            return float(step)
    return 0.0


def fit_table(table: TableEquation, slope: float, stretch: Indices) -> Posterior:
    """The curve through a table, from a line of this slope. Each `stretch` of readings has a level of its own.

    Where the load both rises and falls, the curve runs midway between the two branches.
    """
    direction = np.sign(np.diff(table.load, prepend=table.load[0]))
    turned = np.append(direction[1:], direction[-1]) != direction
    looped = min(np.sum(direction > 0), np.sum(direction < 0)) >= 3
    branch = looped * direction * ~turned * np.sqrt(np.clip(table.load * (1 - table.load), 0, 1))
    others = {
        "stretches": (stretch[:, None] == np.arange(1, stretch[-1] + 1)) * 1.0,
        "branch": branch[:, None],
    }
    groups = curve_parameters(float(np.mean(table.size[stretch == 0])), slope)
    groups |= {
        "stretches": Parameters(np.full(stretch[-1], 10.0)),
        "branch": Parameters(np.array([0.5]), turn=1),
    }
    for turn in range(60):
        equations = NormalEquations(groups)
        table.evaluate({name: group.value for name, group in groups.items()})
        table.residual -= sum(columns @ groups[name].value for name, columns in others.items())
        table.add_to(equations, others)
        before, posterior = table.rows.block_sd, equations.step()
        table.rows.learn(posterior)
        if turn > 3 and posterior.gain < 1e-3 and abs(table.rows.block_sd - before) <= 0.01 * before:
            break
    return posterior
