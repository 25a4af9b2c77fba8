import numpy as np
import pytest
from scipy.integrate import quad

from sfhlab.stellar import IMF
from sfhlab.support.errors import InputError


def chabrier(m):
    def per_log(x):
        return np.exp(-(np.log10(x / 0.079) ** 2) / (2 * 0.69**2))

    return per_log(m) / m if m < 1 else per_log(1) * m**-2.3


SHAPES = {
    "Kroupa": lambda m: 2 * m**-1.3 if m < 0.5 else m**-2.3,
    "salpeter": lambda m: m**-2.35,
    "chabrier": chabrier,
    0: lambda m: 1.0,
    "1": lambda m: 1 / m,
    2.0: lambda m: m**-2,
    "3.5": lambda m: m**-3.5,
}


def integral(function, lo):
    return quad(function, lo, 120, points=[p for p in (0.5, 1, 10) if p > lo] or None)[0]


@pytest.mark.parametrize("spec", SHAPES)
def test_agrees_with_quadrature_of_the_published_form(spec):
    imf, shape = IMF.parse(spec), SHAPES[spec]
    formed = integral(lambda m: m * shape(m), 0.08)
    masses = [0.08, 0.3, 0.5, 0.9, 1.0, 7.0, 119.0]
    assert imf.density(masses) == pytest.approx([shape(m) / formed for m in masses], rel=3e-5)
    assert imf.above(masses) == pytest.approx([integral(shape, m) / formed for m in masses], 3e-5)


@pytest.mark.parametrize("spec", SHAPES)
def test_tiny_steps_and_the_inverse_keep_their_digits(spec):
    imf = IMF.parse(spec)
    mass = np.append(np.geomspace(0.08, 119.9, 3000), [0.5 - 5e-8, 1 - 5e-8])
    steps = imf.above(mass) - imf.above(mass + 1e-7)
    assert steps == pytest.approx(imf.density(mass) * 1e-7, rel=1e-5, abs=0)
    assert imf.mass_at(imf.above(mass)) == pytest.approx(mass, rel=1e-10)


def test_nothing_forms_outside_the_limits():
    imf = IMF.parse()
    assert (imf.name, imf.limits) == ("kroupa", (0.08, 120))
    assert imf.density([0, 0.079, 121]).tolist() == [0, 0, 0]
    assert imf.above([0, 500]).tolist() == [imf.above(0.08), 0]
    assert imf.mass_at([-1, 99]) == pytest.approx([120, 0.08])


@pytest.mark.parametrize(
    ("spec", "message"),
    [(-2.35, "did you mean 2.35"), ("krupa", "kroupa"), ("nan", "not an IMF"), (235, "0 to 10")],
)
def test_refusals(spec, message):
    with pytest.raises(InputError, match=message):
        IMF.parse(spec)
