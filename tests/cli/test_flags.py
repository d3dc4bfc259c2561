import pytest

from gr_lowdac import LowdacError
from gr_lowdac.cli.flags import split_list
from tests.specs import make_spec


@pytest.mark.parametrize(
    "text",
    ["-20,35.5", "[-20, 35.5]", "-20 35.5", "−20°; 35.5°", "-20 deg  +35.5 deg", "-20,35.5,"],
)
def test_a_list_is_taken_as_people_type_it(text):
    assert make_spec(angles=split_list(text)).beams.angles_deg == (-20, 35.5)


@pytest.mark.parametrize("text", ["-20; 35,5", "-20,5 35,5"])
def test_a_decimal_comma_does_not_become_another_beam(text):
    with pytest.raises(LowdacError, match="decimals with a point"):
        make_spec(angles=split_list(text))
