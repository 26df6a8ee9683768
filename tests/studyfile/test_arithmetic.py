import pickle

import pytest

from relframe.studyfile.arithmetic import MAX_DEPTH, Expression

FORMULAS = {
    "mixed": "-(a - (2 - a)) ** -2 / max(a, 1e-3) + (-a) ** 2",
    "longest sum": "+".join("a" * MAX_DEPTH),
    "tallest power": "**-".join("a" * (MAX_DEPTH // 2)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_pickled_formula_is_the_same_and_names_no_syntax_tree(name):
    expression = Expression(FORMULAS[name])
    stored = pickle.dumps(expression)
    assert b"BinOp" not in stored
    assert pickle.loads(stored).evaluate({"a": 0.7}) == expression.evaluate({"a": 0.7})
