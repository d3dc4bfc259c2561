import gr_lowdac


def test_a_design_goes_on_from_a_recording(lowdac):
    assert lowdac("design small.toml -o first").status == 0
    assert lowdac("design small.toml --seed 7 --start first -o second").status == 0
    first, second = (gr_lowdac.load_waveform(name).codes for name in ("first", "second"))
    assert (first == second).mean() > 0.8

    refused = lowdac("design small.toml --antennas 8 --start first -o third")
    assert (refused.status, "the start has 21 antennas" in refused.err) == (2, True)
