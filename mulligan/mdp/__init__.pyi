from .beliefs import BeliefGrid as BeliefGrid
from .problem import Choices as Choices
from .problem import RestartProblem as RestartProblem
from .solving import BeliefPlan as BeliefPlan
from .solving import Solution as Solution
from .solving import policy_iteration as policy_iteration
from .solving import value_iteration as value_iteration
