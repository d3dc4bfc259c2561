from pathlib import Path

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


def test_a_hardware_file_is_checked_first_and_warned_of_once(lowdac, stem):
    Path("board.toml").write_text("[dac]\noversampling = 1e6")
    result = lowdac("verify absent --hardware board.toml")
    assert (result.status, "board.toml: dac.oversampling" in result.err) == (2, True)
    rows = "".join(f"{n},0,0,0\n" for n in range(1, 22))
    Path("table.csv").write_text(f"antenna,gain_db,phase_deg,delay_s\n{rows}")
    Path("board.toml").write_text('[array]\ncalibration = "table.csv"')
    assert lowdac("verify wave --hardware board.toml").err.count("from 1") == 1
