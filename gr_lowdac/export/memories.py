"""The DAC's codes, for the memories of an FPGA. words.py packs them."""

import math
import re
from collections.abc import Callable

import numpy as np

from gr_lowdac.export import words
from gr_lowdac.export.model import Codec, Part, Values, escaped

_ORDER = "from the lowest bit up, the antennas of one instant, then those of the next"


def _memory(
    write: Callable[[list[bytes], Part], bytes], read: Callable[[bytes, Part], list[bytes]]
) -> Codec:
    """The codec of a text that lists hexadecimal words."""
    return Codec(
        encode=lambda codes, part: write(words.to_hex_words(codes, part), part),
        decode=lambda data, part: words.from_hex_words(read(data, part), part),
        layout=f"codes in hexadecimal words: {_ORDER}",
        options=("antennas_per_word", "samples_per_word", "mapping"),
        details=lambda part: {
            "mapping": part.options.mapping,
            "word_bits": words.word_bits(part),
            "depth": words.depth(part),
        },
        multiple=lambda spec, options: options.samples_per_word,
        is_text=True,
    )


def _comment(part: Part, opening: str) -> bytes:
    # "%" opens a comment of many lines in a MIF; the others could pass for a keyword's line.
    text = escaped(part.options.description, "%=;:")
    return f"{opening} {text}\n".encode("ascii") if text else b""


def _write_readmemh(rows: list[bytes], part: Part) -> bytes:
    return b"\n".join(rows) + b"\n"  # with no comment, which Vivado's synthesis does not allow


def _write_coe(rows: list[bytes], part: Part) -> bytes:
    head = b"memory_initialization_radix=16;\nmemory_initialization_vector=\n"
    return _comment(part, ";") + head + b",\n".join(rows) + b";\n"


def _read_coe(data: bytes, part: Part) -> list[bytes]:
    pattern = rb"^memory_initialization_radix=16;\s*memory_initialization_vector=([^;]*);"
    if not (vector := re.search(pattern, data, re.MULTILINE)):
        raise ValueError("it has no hexadecimal memory_initialization_vector")
    return vector[1].replace(b",", b" ").split()


def _mif_head(part: Part) -> bytes:
    return (
        f"DEPTH = {words.depth(part)};\nWIDTH = {words.word_bits(part)};\n"
        "ADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT BEGIN\n"
    ).encode("ascii")


def _write_mif(rows: list[bytes], part: Part) -> bytes:
    content = b"".join(b"%X : %s;\n" % row for row in enumerate(rows))
    return _comment(part, "--") + _mif_head(part) + content + b"END;\n"


def _read_mif(data: bytes, part: Part) -> list[bytes]:
    _, head, content = data.partition(_mif_head(part))
    if not head:
        raise ValueError("its DEPTH, WIDTH or radix is not the manifest's")
    rows = re.findall(rb"^(\w+) : (\w+);$", content, re.MULTILINE)
    if any(int(address, 16) != index for index, (address, _) in enumerate(rows)):
        raise ValueError("its addresses do not count up from 0")
    return [word for _, word in rows]


def _pack(codes: Values, part: Part) -> bytes:
    return np.packbits(words.to_bits(codes, part), bitorder="little").tobytes()


def _unpack(data: bytes, part: Part) -> Values:
    return words.from_bits(np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little"), part)


READMEMH = _memory(_write_readmemh, lambda data, part: data.split())
COE = _memory(_write_coe, _read_coe)
MIF = _memory(_write_mif, _read_mif)
PACKED = Codec(
    _pack,
    _unpack,
    f"codes in bytes, with no gaps: {_ORDER}",
    options=("mapping",),
    details=lambda part: {"mapping": part.options.mapping},
    # Whole bytes, since a player that loops would send any padding as codes.
    multiple=lambda spec, options: 8 // math.gcd(8, spec.dac.bits),
)
