import json
import math
import pickle
from typing import Literal

import pytest

import relframe as rf
from relframe import load_study
from relframe._parameters.tree import named_leaves
from relframe.fields import Probability, Rate

GROUP = 'type = "repairable_group"\nn = 2\n'
CHAIN = 'type = "markov"\ndown = "b"\n'


@pytest.fixture
def study(write):
    def load(model, parameters="", settings="", unit="h", rest=""):
        unit = f'time_unit = "{unit}"' if unit else ""
        return load_study(write(f"{unit}\n{settings}\n[parameters]\n{parameters}\n[model]\n{model}\n{rest}"))

    return load


def rate(text):
    return f'type = "exponential"\nrate = "{text}"'


def time(text):
    return f'type = "fixed"\ntime = "{text}"'


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("8 h", "h", 8),
        ("8h", "Hours", 8),
        ("10 y", "h", 87600),
        ("30 min", "h", 0.5),
        ("2 Weeks", "d", 14),
        ("1 month", "h", 730),
        ("18 months", "year", 1.5),
        ("0.1 h", "s", 360),
        ("1 d + 2 * 3 h - 1", "h", 29),
        ("max(1 d, 30 h) / 2", "h", 15),
        ("1 / (250 FIT)", "h", 4e6),
        ("sqrt((2 d) ^ 2)", "h", 48),
    ],
)
def test_times(study, text, unit, value):
    assert study(time(text), unit=unit).model.time == pytest.approx(value, rel=2e-16)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("250 FIT", "h", 2.5e-7),
        ("250 fit", "y", 2.19e-3),
        ("1e-6 /h", "d", 2.4e-5),
        ("1e-6/h", "h", 1e-6),
        ("2 / d", "h", 1 / 12),
        ("0.1 per year", "h", 0.1 / 8760),
        ("1 / (8 h)", "d", 3),
        ("0.5 * 2 per d", "h", 1 / 24),
    ],
)
def test_rates(study, text, unit, value):
    assert study(rate(text), unit=unit).model.rate == pytest.approx(value, rel=2e-16)


def test_axes_and_times_are_converted_and_labelled(study):
    found = study(
        GROUP + 'failure = "lam"\nrepair = "1 / hours"\ncommon = "beta * lam"',
        'lam = { start = "10 FIT", stop = "1e-6 /h", num = 3, spacing = "log" }\nbeta = 0.1\n'
        'hours = ["12 hours", "1 wk", 2]',
        't = ["36 h", inf]',
        unit="d",
    ).solve()
    assert found.lam.values == pytest.approx([24e-8, 24e-7, 24e-6], rel=1e-14)
    assert found.hours.values.tolist() == [0.5, 7, 2]
    assert found.t.values.tolist() == [1.5, math.inf]
    assert (found.lam.units, found.hours.units) == ("1/d", "d")
    assert json.loads(found.attrs["parameters"])["lam"]["units"] == "1/d"


@pytest.mark.parametrize("unit", ["s", "h", "d", "week", "month", "y"])
def test_a_converted_range_keeps_its_last_step(study, unit):
    for start in range(1000, 1012):
        times = f't = {{ start = "{start} h", stop = "{start + 1} h", step = "10 min" }}'
        assert len(study(rate("1 FIT"), settings=times, unit=unit).t) == 7


@pytest.mark.parametrize(
    "hazard",
    [
        '"lam * (1 + t / (1 y))"',
        '{ type = "hazard", hazard = "lam + k * t / (1 y)", parameters = { k = "2 /y" }, kinks = ["1 y"] }',
    ],
)
def test_a_rate_that_varies_in_time(study, hazard):
    found = study(f'type = "repairable_group"\nn = 1\nfailure = {hazard}', 'lam = "2 per y"', 't = "1 y"')
    result = rf.solve(pickle.loads(pickle.dumps(found.model)), found.t, measures="reliability")
    assert result.reliability.item() == pytest.approx(math.exp(-3), rel=1e-6)


def test_text_that_was_valid_keeps_its_meaning(study):
    assert study(rate("6 /h + 8 / y"), "h = 3\nY = 4", unit="d").model.rate == 4
    assert study(rate("6 / min(2, 3)"), unit="d").model.rate == 3
    assert study(rate("h * 1 per h"), "h = 3", unit="d").model.rate == 72
    own = study('type = "hazard"\nhazard = "6 / h"\nparameters = { h = 3 }', unit="d").model
    assert own.hazard(1.0) == 2
    chain = study('type = "markov"\ntransitions = [["8 h", "1 /h", "1 /h"]]\ndown = "1 /h"', unit="d").model
    assert chain.transitions == (("8 h", "1 /h", 24.0),)


def test_a_plugins_quantities_are_converted_and_its_choices_kept(study):
    @rf.register
    class Inspected(rf.Model):
        type = "inspected_now_and_then"
        interval: Literal["1 y", "2 y"] = "1 y"
        scale: Rate = 1.0
        coverage: Probability = 1.0

        def problem(self):
            return rf.problems.SingleLife(rf.Exponential(self.scale))

    model = 'type = "inspected_now_and_then"\n'
    assert study(model + 'scale = "1 /d"').model.scale == 1 / 24
    for unit in ("h", ""):
        swept = study(model + 'interval = "every"', 'every = ["1 y", "2 y"]', unit=unit).model
        assert swept.interval.values.tolist() == ["1 y", "2 y"]
    with pytest.raises(rf.ModelError, match="coverage: must be a pure number"):
        study(model + 'coverage = "1 min"')


@pytest.mark.parametrize(
    ("text", "parameters", "unit", "message"),
    [
        ("8 h", "", "", 'put time_unit = "h"'),
        ("x", 'x = ["8 h", "1 d"]', "", 'put time_unit = "h"'),
        ("8 h", "", "cycles", "cannot be converted to the time_unit 'cycles'; write a plain number"),
        ("8 m", "", "h", "ambiguous; write min or month"),
        ("1 / (8 /m)", "", "h", "ambiguous"),
        ("8 fortnights", "", "h", "unknown unit 'fortnights'"),
        ("x", 'x = ["8 h", "2 dys"]', "h", "unknown unit 'dys'"),
        ("1 per FIT", "", "h", "unknown unit"),
        ("1 / 8 h", "", "h", r"two ways.*'1 / \(8 h\)'"),
        ("10 ^ -6 /h", "", "h", "two ways"),
        ("8 h ** 2", "", "h", "two ways"),
        ("2 d", "d = 5", "h", r"'2 \* d', or spell the unit out"),
        ("1 h + 1 FIT", "", "h", "mixes a time with a rate"),
        ("exp(1 h)", "", "h", "has a time where a pure number goes"),
        ("x", 'x = ["1 h", "1 FIT"]', "h", "x: mixes a time with a rate"),
        ("x", 'x = { start = 0, stop = "1 y", num = "3 h" }', "h", "num: must be a pure number"),
        ("x", 'x = { values = ["1 y"], units = "y" }', "h", "converted to h, not 'y'; delete units"),
        ("1e400 y", "", "h", "must be finite"),
    ],
)
def test_bad_quantities(study, text, parameters, unit, message):
    with pytest.raises(rf.ModelError, match=message):
        study(time(text), parameters, unit=unit)


PLACES = [
    (GROUP + "failure = 1\nrepair = X", "rate"),
    (GROUP + "failure = [1, X]", "rate"),
    (GROUP + 'life = { type = "weibull", shape = 2, scale = X }', "time"),
    (GROUP + 'life = { type = "weibull", shape = 2, scale = 9 }\nreplace_at = X', "time"),
    ('type = "exponential"\nrate = X', "rate"),
    ('type = "weibull"\nshape = X\nscale = 1', "pure"),
    ('type = "weibull"\nshape = 2\nscale = 1\nlocation = X', "time"),
    ('type = "lognormal"\nmu = X\nsigma = 1', "pure"),
    ('type = "exponential"\nMean = X', "time"),
    ('type = "weibull"\nshape = 2\nB10 = X', "time"),
    ('type = "lognormal"\nmedian = 9\nstd = X', "time"),
    ('type = "lognormal"\nmedian = X\nerror-factor = 3', "time"),
    ('type = "lognormal"\nmean = 9\nsigma = X', "pure"),
    ('type = "normal"\nmean = 9\nstd = X', "time"),
    ('type = "piecewise_hazard"\ntimes = [0, X]\nrates = [1, 2]', "time"),
    ('type = "piecewise_hazard"\ntimes = [0, 1]\nrates = [1, X]', "rate"),
    ('type = "scipy"\ndistribution = "fisk"\nparameters = { c = 3, scale = X }', "time"),
    ('type = "scipy"\ndistribution = "fisk"\nparameters = { c = X, scale = 3 }', "pure"),
    ('type = "hazard"\nhazard = X', "rate"),
    ('type = "hazard"\nhazard = "r"\nparameters = { r = X }', "rate"),
    ('type = "hazard"\ncumulative_hazard = X', "pure"),
    ('type = "series"\nblocks = { rate = X, time = 0.1 }', "pure"),
    ('type = "survivor"\nblock = { type = "exponential", rate = 1 }\nage = X', "time"),
    ('type = "freund"\nrates = [1, 1]\nrates_alone = [2, X]', "rate"),
    ('type = "repairable_group"\nn = X\nfailure = 1', "pure"),
    (CHAIN + 'transitions = [["a", "b", X]]', "rate"),
    (CHAIN + 'transitions = [["a", "b", 1]]\nstart = X', "time"),
    (
        'type = "phased_mission"\n'
        'phases = [{ duration = X, model = { type = "repairable_group", n = 1, failure = 1 } }]',
        "time",
    ),
]
PRICED = [
    (GROUP + "failure = 1\ncosts = { downtime = X }", "rate"),
    (GROUP + "failure = 1\ncosts = { failure = X }", "pure"),
    (CHAIN + 'transitions = [["a", "b", 1]]\nrewards.cost.states.b = X', "rate"),
    (CHAIN + 'transitions = [["a", "b", 1]]\nrewards.states.transitions = [["a", "b", X]]', "pure"),
]
QUANTITIES = {"time": "60 min", "rate": "24 /d", "pure": "(60 min) / (1 h)"}


@pytest.mark.thorough
@pytest.mark.parametrize(("model", "wanted"), PLACES + PRICED)
@pytest.mark.parametrize("given", QUANTITIES)
@pytest.mark.parametrize("is_named", [False, True])
def test_each_place_takes_only_its_own_dimension(study, model, wanted, given, is_named):
    def load(text):
        parameters = f'first = "{text}"\nsecond = "first"' * is_named
        return study(model.replace("X", '"second"' if is_named else f'"{text}"'), parameters).model

    def numbers(built):
        return {name: leaf for name, (_, leaf) in named_leaves(built).items() if not callable(leaf)}

    if given == wanted:
        assert numbers(load(QUANTITIES[given])) == numbers(load("1"))
    else:
        with pytest.raises(rf.ModelError, match=f"must be a {wanted}.*, but .* is a {given}"):
            load(QUANTITIES[given])


@pytest.mark.parametrize(
    ("model", "parameters", "settings", "message"),
    [
        (GROUP + 'failure = 1\nrepair = "8 h"', "", "", r"repair: .* write '1 / \(8 h\)'"),
        (GROUP + 'failure = 1\nrepair_time = "8 h"', "", "", 'type = "fixed", time = .* mean = '),
        (rate("k * mttr"), 'k = 2\nmttr = ["8 h", "1 d"]', "", "must be a rate"),
        (GROUP + 'failure = "mttf * (1 + t / 9)"', 'mttf = "1 y"', "", "a rate"),
        ('type = "lognormal"\nmu = "8 h"\nsigma = 1', "", "", "give the median"),
        ('type = "series"\nblocks = ["250 FIT", 0.1]', "", "", "a number here is a probability"),
        ('type = "series"\nblocks = ["lam * 1 y", 0.1]', "lam = 1e-6", "", "must be a pure number"),
        (rate("1"), "", 't = "1 /h"', "t: must be a time"),
        (rate("1"), "", 't = { start = 0, stop = "5 FIT", num = 2 }', "t: must be a time"),
        (rate("1"), "", 'rtol = "1 FIT"', "rtol: must be a pure number"),
    ],
)
def test_wrong_dimensions(study, model, parameters, settings, message):
    with pytest.raises(rf.ModelError, match=message):
        study(model, parameters, settings)


def design(between, target, parameter="lam"):
    return f'[design]\nparameter = "{parameter}"\nmeasure = "mttf"\nbetween = {between}\ntarget = "{target}"'


def uncertainty(law, parameter="lam"):
    return f'[uncertainty]\nmeasures = "mttf"\nquantiles = [0.5]\nparameters.{parameter} = {{ {law} }}'


@pytest.mark.parametrize(("lam", "varied"), [("1e-4", "lam"), ('"1 /y"', "lam"), ("1e-4", "rate")])
def test_questions(study, lam, varied):
    def answer(section):
        return next(iter(study(rate("lam"), f"lam = {lam}", rest=section).answers().values()))

    found = answer(design('["1 FIT", "1 /h"]', "10 y", varied))
    assert found.solution.item() == pytest.approx(1 / 87600, rel=1e-6)
    found = answer(uncertainty('type = "uniform", low = "100 FIT", high = "300 FIT"', varied))
    assert found.mttf.item() == pytest.approx(5e6, rel=2e-3)
    found = answer(uncertainty('type = "lognormal", mu = "log(1 /y)", sigma = 0.1', varied))
    assert found.mttf.item() == pytest.approx(8760, rel=2e-3)
    found = answer(uncertainty('type = "lognormal", Median = "250 FIT", error-factor = "3 / 2"', varied))
    assert found.mttf.item() == pytest.approx(4e6, rel=2e-3)
    for section, message in {
        uncertainty('type = "lognormal", median = "8 h", error_factor = 3', varied): "must be a rate",
        design('["1 h", "1 y"]', "10 y", varied): "between: .*must be a rate",
        design("[1e-9, 1]", "10 FIT", varied): "target: must be a time",
        uncertainty('type = "uniform", low = "1 h", high = "3 h"', varied): "low: .*must be a rate",
        uncertainty('type = "gamma", shape = "1 FIT", scale = 1', varied): "shape: must be a pure number",
        uncertainty('type = "exponential", rate = "1 FIT"', varied): "must be a rate",
        uncertainty('type = "uniform", low = "1 /m", high = 3', varied): "ambiguous",
    }.items():
        with pytest.raises(rf.ModelError, match=message):
            answer(section)


def test_another_time_unit_cannot_mislabel_converted_numbers(study):
    converted = study(rate("1 /d"))
    assert converted.solve(time_unit="hours").mttf.units == "hours"
    for run in (converted.solve, converted.answers):
        with pytest.raises(rf.ModelError, match="converted to 'h', so time_unit='y' would mislabel"):
            run(time_unit="y")
    assert study(rate("1")).solve(time_unit="y").mttf.units == "y"
