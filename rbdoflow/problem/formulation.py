"""What is known of a study's numerics before any model has run."""

from rbdoflow.arrays import Array
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem.columns import Values
from rbdoflow.problem.design_space import DesignSpace
from rbdoflow.problem.grouping import Grouping
from rbdoflow.problem.random_vector import RandomVector
from rbdoflow.study import Study


class Formulation:
    """Building one checks the distributions and runs nothing. The sizes of the models' outputs are not yet known."""

    def __init__(self, study: Study, evaluator: Evaluator) -> None:
        self.study, self.evaluator = study, evaluator
        self.grouping = Grouping(evaluator)
        self.design = DesignSpace(study)
        self.random = RandomVector(study, self.design, self.grouping.used)
        self._constants = study.constant_values()

    def values_at_means(self, designs: Array) -> Values:
        return self._constants | self.design.layout.split(designs) | self.random.means(designs)
