"""Whatever is done to a file, reading it either works or raises ModelError."""

import contextlib
import random
import re
from pathlib import Path

import pytest

import relframe as rf
from relframe import load_study
from relframe._formats.designs import designs
from relframe.studyfile.arithmetic import Expression

EXAMPLES = Path(__file__).parents[2] / "examples"
ROUNDS = 200
VALUES = [
    *("0", "-1", "2.5", "1e308", "1e-320", "nan", "inf", "true", "1979-05-27", "9" * 30, "[]", "{}", "[[1]]"),
    *(
        '""',
        '"t"',
        '"lam"',
        '"1/0"',
        '"type"',
        '["a", 1]',
        '["a"]',
        "[1, 2]",
        "{ type = 1 }",
        '{ type = "hazard" }',
    ),
]
SCRAPS = [*"\"',;\t\n\r #=[]{}()*-.0e%|\\\0é²", "sep=", "**", "\ufeff", "lam", "min(", "\n\n"]


def scratched(text, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(["", *SCRAPS]) + text[start + rng.choice([0, 0, 1, 5]) :]
    return text


def with_another_value(text, rng):
    value = rng.choice([*re.finditer(r'(?<== )(?:"[^"]*"|[\w.-]+|\[.*\]|\{.*\})', text)])
    return text[: value.start()] + rng.choice(VALUES) + text[value.end() :]


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:nothing in")
@pytest.mark.parametrize("change", [scratched, with_another_value])
def test_studies(write, change):
    rng = random.Random(1)
    write((EXAMPLES / "bids.csv").read_bytes(), "bids.csv")
    samples = [path.read_text(encoding="utf-8") for path in sorted(EXAMPLES.glob("*.toml"))]
    models = []
    for _ in range(ROUNDS):
        with contextlib.suppress(rf.ModelError):
            models.append(load_study(write(change(rng.choice(samples), rng).encode())).model)
    assert 0 < len(models) < ROUNDS


def test_tables(write):
    rng = random.Random(2)
    sample = (EXAMPLES / "bids.csv").read_text(encoding="utf-8")
    tables = []
    for _ in range(ROUNDS):
        content = scratched(sample, rng).encode(rng.choice(["utf-8", "utf-16", "utf-16-be"]))
        with contextlib.suppress(rf.ModelError):
            tables.append(dict(designs(write(content[: rng.choice([None, rng.randrange(200)])]))))
    assert 0 < len(tables) < ROUNDS


def test_formulas():
    rng = random.Random(3)
    values = []
    for _ in range(10 * ROUNDS):
        with contextlib.suppress(rf.ModelError):
            expression = Expression(scratched("-(1.5 * lam + min(2, lam)) ** 2 / 1e-3", rng))
            values.append(float(expression.evaluate(dict.fromkeys(expression.names, 2))))
    assert 0 < len(values) < 10 * ROUNDS
