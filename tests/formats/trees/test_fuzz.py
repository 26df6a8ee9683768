"""Whatever is done to a file, it is read or refused with a ModelError."""

import random
import re
import warnings
from contextlib import suppress

import pytest
from tree_samples import GALILEO, OPEN_PSA, chance

import relframe as rf
from relframe._formats.trees.vocabulary import ARITIES
from relframe.problems import Chain, TreeFile

NUMBERS = ["0", "-1", "1", "2", "1e308", "1e-320", "1e999", "nan", "9" * 30, "0.5", "²", ""]
WORDS = [
    *ARITIES,
    *"xor iff cardinality constant label case bin factor parameter float define-gate xi:include".split(),  # noqa: SIM905
    *"toplevel param csp fdep seq mutex vot2 pdep lambda prob repair phases dorm mean stddev".split(),  # noqa: SIM905
]


def mutated(text, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        kind = rng.randrange(6)
        pattern = (r"\d[\d.e-]*", r"[A-Za-z][\w-]*", r"<(\w[\w-]*)[^>]*>.*?</\1>|<[^>]*/>|[^;]*;", r"(?s).")
        spots = list(
            re.finditer(pattern[(0, 1, 1, 2, 2, 3)[kind]], text[(skip := rng.randrange(len(text))) :])
        )
        if not spots:
            continue
        spot = rng.choice(spots[:3])
        if kind == 2:  # everywhere, so that tags still match
            text = re.sub(rf"\b{spot[0]}\b", rng.choice(WORDS), text)
            continue
        others = ["", spot[0] * 2, rng.choice(spots)[0]]
        new = rng.choice((NUMBERS, WORDS, [], others, others, [*'<>"=;/*&\0\n é', ""])[kind])
        text = text[: skip + spot.start()] + new + text[skip + spot.end() :]
    return text


def survives(path):
    with suppress(rf.ModelError), warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.ModelWarning)
        tree = TreeFile(path)
        for levels in (None, dict.fromkeys(tree.deviates, 0.999)):
            for problem in tree.events(tree.event_names, quantiles=levels).values():
                assert isinstance(problem, Chain) or 0 <= chance(problem, 1000.0) <= 1


@pytest.mark.thorough
@pytest.mark.parametrize(("text", "name"), [(OPEN_PSA, "a.xml"), (GALILEO, "a.dft")], ids=["xml", "dft"])
def test_mutations(write, text, name):
    rng = random.Random(1)
    for _ in range(500):
        survives(write(mutated(text, rng).encode(), name))
