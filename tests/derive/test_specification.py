import pytest
import sympy as sp

from derive import specification
from derive.errors import SpecificationError

WAVELET = "[wavelets.w]\norder = 1\ndegree = 0\n"
CRITERION = "[criterion]\nterms = [[1, -3]]\nz_star_squared = 10\nepsilon_squared = 0.1\n"


def test_decimals_are_read_exactly():
    parsed = specification.parse("[wavelets.w]\norder = 2\ncoefficients = [2.1, 1]\n" + CRITERION)
    assert parsed.wavelets[0].coefficients == (sp.Rational(21, 10), 1)
    assert parsed.wavelets[0].degree == 1
    assert parsed.criterion.epsilon_squared == sp.Rational(1, 10)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("degree = 1", "'order' is missing"),
        ("order = 5\ndegree = 1", "order must be 1"),
        ("order = true\ndegree = 1", "order must be 1"),
        ("order = 1", "either degree or coefficients"),
        ("order = 1\ndegree = 0\ncoefficients = [1]", "either degree or coefficients"),
        ("order = 1\ndegree = 5", "0 to 4"),
        ("order = 1\ndegre = 1", "unknown key 'degre'"),
        ("order = 1\ndegree = 1\nconstraints = ['flat']", "unknown constraint 'flat'"),
        ("order = 1\ndegree = 1\nconstraints = 'unskewed'", "must be a list"),
        ("order = 2\ncoefficients = [1]\nconstraints = ['unskewed']", "need a degree"),
        ("order = 1\ncoefficients = []", "last coefficient"),
        ("order = 1\ncoefficients = [1, 0]", "last coefficient"),
        ("order = 1\ncoefficients = [nan]", "finite number"),
        ("order = 1\ncoefficients = [1, 1, 1, 1, 1, 1]", "at most 5 coefficients"),
        ("order = 1\ndegree = 2\nobjective = 'G_bb + G_cc'", "objective .* name 'G_cc'"),
        ("order = 1\ndegree = 2\nobjective = 'G_bb +'", "objective .* cannot be read"),
        ("order = 1\ndegree = 2\nobjective = 'G_bb > 2'", "objective must be a real"),
        ("order = 1\ndegree = 2\nobjective = 'G_ba'", "objective is 0 for every wavelet"),
        ("order = 1\ndegree = 0\nobjective = 'G_bb'", "objective needs a degree above 0"),
        ("order = 1\ncoefficients = [6, 1]\nobjective = 'G_bb'", "objective needs a degree"),
        ("order = 1\nphi = 2", "phi .* in quotes"),
        ("order = 1\nphi = '2'", "phi must depend on t"),
        ("order = 1\nphi = 'exp(-x**2)'", "phi .* name 'x'"),
        ("order = 1\nphi = 'hump(t)'", "phi .* name 'hump'"),
        ("order = 1\nphi = 'exp(I*t)'", "phi must be a real"),
        ("order = ", "not valid TOML"),
    ],
)
def test_a_malformed_wavelet_is_named(entry, message):
    with pytest.raises(SpecificationError, match=message):
        specification.parse(f"[wavelets.w]\n{entry}\n{CRITERION}")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wavelets.w", "wavelets.'My hat'", "lower-case letter"),
        (WAVELET, "[wavelets]\n", "at least one wavelet"),
        ("[[1, -3]]", "[]", "one or more pairs"),
        ("[[1, -3]]", "[1, -3]", "one or more pairs"),
        ("[[1, -3]]", "[[1, -3], [1, -3]]", "listed twice"),
        ("[criterion]", "[series]\norder = 4\n[criterion]", r"\[series\]: order must be 1, 2 or 3"),
        ("0.1", "0", "must be positive"),
    ],
)
def test_other_mistakes_are_named(old, new, message):
    with pytest.raises(SpecificationError, match=message):
        specification.parse((WAVELET + CRITERION).replace(old, new))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SpecificationError, match="cannot read"):
        specification.load(tmp_path / "absent.toml")


def test_order_zero_is_the_bell_and_no_wavelet():
    bell = "[wavelets.line]\norder = 0\ndegree = 0\n"
    parsed = specification.parse(bell + WAVELET + CRITERION)
    without = specification.parse(WAVELET + CRITERION)
    assert (parsed.bell, without.bell) == ("line", None) and parsed.wavelets == without.wavelets
    for wrong in (bell.replace("degree = 0", "degree = 1"), bell + bell.replace("line", "other")):
        with pytest.raises(SpecificationError, match="List it once, with degree = 0"):
            specification.parse(wrong + WAVELET + CRITERION)
