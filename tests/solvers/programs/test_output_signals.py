import math

import pytest

from mulligan import MulliganWarning
from mulligan.solvers.programs.output_signals import SignalReader
from mulligan.solvers.programs.printed_numbers import NUMBER_PATTERN, NumberReader, number_in

THOUSANDS = ["1234.5", "1,234.5", "1.234,5", "1234,5", "1'234.5", "1’234.5", "1_234.5", "1 234,5", "1\u202f234,5"]
THOUSANDS += ["1\xa0234,5", "1.2345e3", "1,2345E+03", "0.12345D+04", "1.2345f3", "1.2345K", "0x1.34ap+10", "+1234.5"]
THOUSANDS += ["1234.5,", "1234.5.", "(1234.5)", "[1234.5];", '"1234.5"', "tensor(1234.5000,", "np.float64(1234.5)"]
PRINTED = dict.fromkeys(THOUSANDS, 1234.5) | {"0,512": 0.512, "-0,512": -0.512, "1,234": 1234, "-1,234": -1234}
PRINTED |= {"1.234.567": 1234567, "12,34,567": 1234567, "1,234e-3": 0.001234, "−2.5": -2.5, "65%": 65, ".5": 0.5}
PRINTED |= {"12,5": 12.5, "1234,567": 1234.567, "5.": 5, "1e-05": 1e-5}
PRINTED |= dict.fromkeys(["inf", "+Inf", "Infinity", "∞", "1.#INF00", "Inf32", "inf,"], math.inf) | {"-∞": -math.inf}
PRINTED |= dict.fromkeys(["nan", "-nan", "NaN", "-nan(ind)", "1.#QNAN", "null", "None", "NA", "NaN32"], math.nan)


def last_values(pattern, *lines):
    reader, values = SignalReader([pattern] if pattern else []), {}
    for line in lines:
        values |= reader.read(line.encode())
    return values


@pytest.mark.parametrize(("text", "value"), PRINTED.items())
def test_the_suggested_pattern_reads_numbers_as_they_are_printed(text, value):
    assert number_in(text) == pytest.approx(value, nan_ok=True)
    found = last_values(f"loss (?P<loss>{NUMBER_PATTERN})", "loss 7", f"loss {text} at step 100")
    assert found["loss"] == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize("text", ["", "-", ".", "e", "1.2.3", "1,2,3", "12:30", "3/4", "fast", "0x1p99999", "1,23.4"])
def test_other_text_is_no_number(text):
    with pytest.raises(ValueError, match="float|0x"):
        number_in(text)


def test_a_decimal_comma_is_remembered():
    read = NumberReader().read
    assert [read(each) for each in ["0,987", "1,234", "1.234", "0.5", "1.234"]] == [0.987, 1.234, 1234, 0.5, 1.234]


@pytest.mark.parametrize(
    ("pattern", "lines"),
    [(r"loss (?P<loss>\S+)", ["loss 0.05", "loss *****"]), (None, ['{"loss": 0.05}', '{"loss": [1, 2]}'])],
)
def test_an_unreadable_value_is_missing_with_a_warning(pattern, lines):
    with pytest.warns(MulliganWarning, match="as a number"):
        assert math.isnan(last_values(pattern, *lines)["loss"])


@pytest.mark.filterwarnings("ignore:cannot read")
@pytest.mark.parametrize("number", [r"[-+.e\d]+", r"\d+\.\d+", r"[\d.]*"])
def test_a_pattern_for_digits_does_not_overlook_nan(number):
    pattern = rf"step (?P<step>\d+) loss (?P<loss>{number})"
    found = last_values(pattern, "step 1 loss 0.05", "step 2 loss nan")
    assert found == pytest.approx({"step": 2, "loss": math.nan}, nan_ok=True)
    assert last_values(pattern, "step 1 loss 0.05", "step 2 loss inf")["loss"] == math.inf
    assert last_values(pattern, "step 1 loss 0.05", "gradient nan")["loss"] == 0.05


@pytest.mark.parametrize(
    ("text", "value"),
    [("null", math.nan), ('"NaN"', math.nan), ("nan", math.nan), ("+Inf", math.inf), ('"7"', 7), ("9" * 400, math.inf)],
)
def test_json_never_leaves_the_value_before(text, value):
    found = last_values(None, '{"loss": 0.05, "name": "a"}', f'{{"loss": {text}, "name": "b"}}')
    assert found == pytest.approx({"loss": value}, nan_ok=True)


def test_json_may_hold_numbers_as_text():
    assert last_values(None, '{"loss": "0.25", "name": "a"}') == {"loss": 0.25}


@pytest.mark.parametrize("text", ["1.5e-05", "1,234.5"])
def test_a_pattern_that_takes_part_of_a_number_is_named(text):
    with pytest.warns(MulliganWarning, match="takes only"):
        last_values(r"loss (?P<loss>[\d.]+)", f"loss {text}")
