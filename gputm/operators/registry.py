"""Every operator, by name."""

from gputm.operators.multicurve import MULTICURVE

OPERATORS = {operator.name: operator for operator in (MULTICURVE,)}
