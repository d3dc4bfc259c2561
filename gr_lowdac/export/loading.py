"""How to load one exported file on each device. The commands run in the export's folder."""

from gr_lowdac.export import words
from gr_lowdac.export.collection import COLLECTION_NAME
from gr_lowdac.export.model import Part
from gr_lowdac.export.raw import marker_name


def _steps(heading: str, *lines: str) -> str:
    return "\n  ".join([heading, *lines])


def _whole(part: Part) -> tuple[int, int]:
    """The carrier and the rate, for tools that take only whole hertz."""
    return round(part.spec.array.carrier_hz), round(part.spec.dac.sample_rate_hz)


def _play(part: Part) -> str:
    return "Play it once" if part.is_pulse else "Loop it"


def gnuradio(part: Part) -> str:
    source = "a File Source" if part.is_pulse else "a File Source that repeats"
    return _steps(
        f"In GNU Radio, play it at {part.rate} samples a second from {source}:",
        f'blocks.file_source(gr.sizeof_gr_complex * {len(part.antennas)}, "{part.name}", '
        f"{not part.is_pulse})",
    )


def usrp(part: Part) -> str:
    if (count := len(part.antennas)) > 1:
        how = "once" if part.is_pulse else "repeating"
        return _steps(
            "UHD's examples take no interleaved file. In GNU Radio, connect:",
            f"File Source ({part.name}, short, vector length {2 * count}, {how})",
            f"Vector to Streams (short, vector length 2, {count} streams)",
            f"USRP Sink (complex int16, {count} channels, {part.rate} S/s, {part.carrier} Hz)",
        )
    return _steps(
        f"{_play(part)} from a USRP's memory with UHD's example, a channel at a time "
        "(tx_samples_from_file would send one file to every channel):",
        f"rfnoc_replay_samples_from_file --freq {part.carrier} --rate {part.rate} "
        f"--file {part.name}" + f" --nsamps {part.samples}" * part.is_pulse,
    )


def hackrf(part: Part) -> str:
    carrier, rate = _whole(part)
    return _steps(
        f"{_play(part)} on a HackRF:",
        f"hackrf_transfer -t {part.name} -f {carrier} -s {rate}" + " -R" * (not part.is_pulse),
    )


def bladerf(part: Part) -> str:
    carrier, rate = _whole(part)
    channels = "1,2" if len(part.antennas) == 2 else "1"
    return _steps(
        f"{_play(part)} on a bladeRF, by typing into `bladeRF-cli -i`:",
        f"set frequency tx {carrier}",
        f"set samplerate tx {rate}",
        f"tx config file={part.name} format=bin repeat={int(part.is_pulse)} channel={channels}",
        "tx start",
    )


def pluto(part: Part) -> str:
    carrier, rate = _whole(part)
    channels = " ".join(f"voltage{index}" for index in range(2 * len(part.antennas)))
    how, cyclic = ("", "") if part.is_pulse else (" from a cyclic buffer", "-c ")
    return _steps(
        f"{_play(part)}{how}, with the radio's libiio address in URI:",
        f'iio_attr -u "$URI" -o -c ad9361-phy altvoltage1 frequency {carrier}',
        f'iio_attr -u "$URI" -o -c ad9361-phy voltage0 sampling_frequency {rate}',
        f'iio_writedev -u "$URI" {cyclic}-b {part.samples} cf-ad9361-dds-core-lpc {channels} '
        f"< {part.name}",
    )


def rfsoc(part: Part) -> str:
    verb = "send" if part.is_pulse else "loop"
    return _steps(
        f"Copy it to the memory that feeds an RF-DAC's I/Q stream at {part.rate} samples a second, "
        f"and {verb} all {2 * part.samples} words. In Python:",
        f'buffer[:{2 * part.samples}] = numpy.fromfile("{part.name}", "<i2")',
    )


def readmemh(part: Part) -> str:
    if part.is_pulse:  # the example's player starts again at the last word
        return f"Read {part.name} with $readmemh, into a memory of {_memory_size(part)}."
    return _steps(
        "Read it with $readmemh, or play it with lowdac_player.v, from gr-lowdac's examples:",
        f'lowdac_player #(.FILE("{part.name}"), .WIDTH({words.word_bits(part)}), '
        f".DEPTH({words.depth(part)})) player (.clk(clk), .reset(reset), .enable(1'b1), "
        ".word(word), .valid(valid), .first(first));",
    )


def _memory_size(part: Part) -> str:
    return f"{words.depth(part)} words of {words.word_bits(part)} bits"


def vivado(part: Part) -> str:
    return (
        f"In Vivado's Block Memory Generator, make a ROM of {_memory_size(part)}, and load "
        f"{part.name} as its init file."
    )


def quartus(part: Part) -> str:
    return (
        f"In Quartus, make a ROM of {_memory_size(part)}, and name {part.name} as its initial "
        "content."
    )


def packed(part: Part) -> str:
    return _steps(
        f"Shift it out lowest bit first, {part.spec.dac.bits} bits to a code. In Python:",
        f'bits = numpy.unpackbits(numpy.fromfile("{part.name}", "u1"), bitorder="little")',
    )


def rohde_schwarz(part: Part) -> str:
    return _steps(
        "Copy it to the generator's /var/user, then send:",
        f":SOURce1:BB:ARBitrary:WAVeform:SELect '/var/user/{part.name}'",
        *[":SOURce1:BB:ARBitrary:TRIGger:SEQuence SINGle"] * part.is_pulse,
        ":SOURce1:BB:ARBitrary:STATe ON",
        f":SOURce1:FREQuency {part.carrier}",
        *[":SOURce1:BB:ARBitrary:TRIGger:EXECute"] * part.is_pulse,
    )


def keysight(part: Part) -> str:
    # In this order, since a new waveform clears the markers of its name.
    files = {"WFM1": part.name} | ({"MKR1": marker_name(part)} if part.options.marker else {})
    return _steps(
        "Send to an ESG, MXG or PSG, each <file> as an IEEE 488.2 binary block:",
        *(f':MMEMory:DATA "{place}:{part.stem}",<{name}>' for place, name in files.items()),
        f':RADio:ARB:WAVeform "WFM1:{part.stem}"',
        f":RADio:ARB:SCLock:RATE {part.rate}",
        *[":RADio:ARB:TRIGger:TYPE SINGle", ":RADio:ARB:TRIGger:SOURce BUS"] * part.is_pulse,
        ":RADio:ARB:STATe ON",
        f":FREQuency {part.carrier}",
        *["*TRG"] * part.is_pulse,
    )


def matlab(part: Part) -> str:
    return _steps("In MATLAB or Octave:", f"load('{part.name}')")


def npy(part: Part) -> str:
    return _steps("In Python:", f'samples = numpy.load("{part.name}")')


def csv(part: Part) -> str:
    return _steps(
        "Open it in a spreadsheet, or in Python:",
        f'pairs = numpy.loadtxt("{part.name}", delimiter=",", skiprows=1, '
        f"usecols=range({2 * len(part.antennas)}))",
    )


def sigmf(part: Part) -> str:
    return _steps(
        "In Python:",
        f'collection = sigmf.sigmffile.fromfile("{COLLECTION_NAME}")',
        f'samples = collection.get_SigMFFile("{part.stem}").read_samples()',
    )
