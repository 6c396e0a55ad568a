import nbformat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_notebook

from rlsbook._errors import UserError
from rlsbook.reruns.parameters import Interval, Parameter, declared, read_all, spell

CELL = """
# A line of comment is allowed.
seed = 0  # seed of the random numbers [0, inf)
rows = 10  # how many rows (2, 1000]
gain = 0.05  # the gain (of LMS) (0, 1]
shift = -1.0  # an offset [-1e6, 1e6)
order = 2  # the order {1, 2, 8}
method = "pem"  # the method {pem, plr}
snrs = [100.0, 10.0]  # signal-to-noise ratios, each in (0, inf)
target = "θ # 1"  # a column's name
plot = True  # whether to draw
"""


def parameters_of(folder, *sources):
    cells = [new_code_cell(source, metadata={"tags": ["parameters"]}) for source in sources]
    nbformat.write(new_notebook(cells=cells), folder / "page.ipynb")
    return declared(folder / "page.ipynb", strict=True)


@pytest.fixture
def parameters(tmp_path):
    return parameters_of(tmp_path, CELL)


def test_the_cell_gives_defaults_explanations_and_ranges(parameters):
    assert parameters["gain"] == Parameter(
        "gain", 0.05, "the gain (of LMS) (0, 1]", Interval(0, 1, False, True)
    )
    assert parameters["target"] == Parameter("target", "θ # 1", "a column's name")
    assert parameters["method"].choices == ("pem", "plr")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("seed", "0", 0),
        ("seed", "12345678901234567890123", 12345678901234567890123),
        ("rows", "1e3", 1000),
        ("rows", " 30.0 ", 30),
        ("gain", "1", 1.0),
        ("shift", "-1e6", -1e6),
        ("order", "8", 8),
        ("method", "plr", "plr"),
        ("snrs", "5", [5.0]),
        ("snrs", "5,1e2", [5.0, 100.0]),
        ("snrs", "[5, 6]", [5.0, 6.0]),
        ("target", "1", "1"),
        ("target", " 2,3 ", " 2,3 "),
        ("plot", "False", False),
    ],
)
def test_a_value_takes_the_type_of_the_default(parameters, name, text, value):
    assert repr(read_all(parameters, [(name, text)])) == repr({name: value})


@pytest.mark.parametrize(
    ("name", "text", "cure"),
    [
        ("gian", "0.1", "Did you mean 'gain'?"),
        ("SEED", "1", "Did you mean 'seed'?"),
        ("zzz", "1", "The parameters are: seed, rows, gain"),
        ("seed", "-1", "in [0, inf). The nearest valid value is 0."),
        ("seed", "-0.2", "The nearest valid value is 0."),
        ("seed", "1e999999999", "The default is 0."),
        ("rows", "2", "The nearest valid value is 3."),
        ("rows", "7.8", "The nearest valid value is 8."),
        ("rows", "1e9", "The nearest valid value is 1000."),
        ("gain", "1.5", "in (0, 1]. The nearest valid value is 1."),
        ("gain", "0", "Choose a value above 0."),
        ("gain", "1e-999", "Choose a value above 0."),
        ("shift", "1e6", "Choose a value below 1000000."),
        ("gain", "nan", "a finite number"),
        ("gain", "sNaN", "a finite number"),
        ("snrs", "inf", "a finite number"),
        ("gain", "0,5", "The default is 0.05."),
        ("gain", "", "The default is 0.05."),
        ("order", "7", "The nearest is 8."),
        ("method", "PLR", "Did you mean 'plr'?"),
        ("method", "other", "one of pem, plr"),
        ("snrs", "5,-1", "snrs cannot be -1"),
        ("snrs", "[]", "at least one entry"),
        ("plot", "flase", "Did you mean 'false'?"),
    ],
)
def test_a_mistake_is_refused_with_the_nearest_valid_choice(parameters, name, text, cure):
    with pytest.raises(UserError) as refusal:
        read_all(parameters, [(name, text)])
    assert cure in str(refusal.value)


def test_a_name_given_twice_is_refused(parameters):
    with pytest.raises(UserError, match="seed is given twice"):
        read_all(parameters, [("seed", "1"), ("seed", "2")])


@settings(derandomize=True, deadline=None, database=None)
@given(st.text() | st.floats().map(repr) | st.integers().map(str), st.sampled_from([1, 1.0, [1.0]]))
def test_any_text_is_refused_in_one_line_or_read_within_the_range(text, default):
    parameter = Parameter("a", default, "a (-2.5, 7]", Interval(-2.5, 7, False, True))
    try:
        value = parameter.read(text)
    except UserError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert all(-2.5 < entry <= 7 for entry in (value if isinstance(value, list) else [value]))
        assert parameter.read(spell(value)) == value


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([], "0 cells tagged"),
        (["a = 1  # a [0, 1]"] * 2, "2 cells tagged"),
        (["a = 1"], "Explain it"),
        (["a = 1  # no range"], "valid range"),
        (["a = 2  # outside [0, 1]"], "cannot be 2"),
        (["a = 1  # so that b = 2 [0, 1]"], "second '='"),
        (["a = [1, 2.0]  # mixed [0, 9]"], "list of one kind"),
        (["a = None  # nothing"], "The default must be"),
        (["a = np.pi  # no literal [0, 9]"], "faulty parameter: a = np.pi"),
        (["print(1)"], "name = default"),
    ],
)
def test_a_faulty_cell_is_named(tmp_path, sources, message):
    with pytest.raises(UserError, match=message):
        parameters_of(tmp_path, *sources)
