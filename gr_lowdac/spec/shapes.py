"""The tables that a spec may have any number of: sectors, nulls, notches and data."""

import base64
import binascii
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gr_lowdac.errors import LowdacError
from gr_lowdac.spec.document import Table, fold_keys
from gr_lowdac.spec.files import named_file
from gr_lowdac.spec.limits import MAX_BEAMS, MAX_PAYLOAD_BYTES
from gr_lowdac.spec.tables import Angle
from gr_lowdac.spec.values import Count, Decibels, Hertz, word

MODULATION_BITS = {"qpsk": 2, "16qam": 4, "64qam": 6}

# For tables that may come several times; None stands for none.
OR_NONE = BeforeValidator(lambda value: () if value is None else value)
# People write a depth with either sign.
_Depth = Annotated[Decibels, AfterValidator(lambda level: -abs(level)), Field(ge=-120)]


class _Span(Table):
    from_deg: Angle
    to_deg: Angle

    @model_validator(mode="after")
    def _rising(self) -> "_Span":
        if self.from_deg > self.to_deg:
            raise ValueError(f"runs from {self.from_deg:g}° down to {self.to_deg:g}°; swap the two")
        return self


class Sector(_Span):
    """[[sector]]: even illumination; each direction's power is over the strongest beam's."""

    power_db: Annotated[Decibels, Field(ge=-60, le=60)] = 0


class Null(_Span):
    """[[null]]: directions that the band is kept out of."""

    depth_db: _Depth | None = None


class Notch(Table):
    """[[notch]]: frequencies, from the carrier, that are kept out of the beams."""

    from_hz: Hertz
    to_hz: Hertz
    depth_db: _Depth | None = None

    @model_validator(mode="after")
    def _rising(self) -> "Notch":
        if self.from_hz >= self.to_hz:
            raise ValueError("from_hz must be under to_hz")
        return self


def _modulation(name: Any) -> Any:
    return "".join(filter(str.isalnum, word(name))) if isinstance(name, str) else name


class Data(Table):
    """[[data]]: bytes for one beam to carry, as `text`, a `file`, or a `payload` in base64."""

    beam: Annotated[Count, Field(ge=0, lt=MAX_BEAMS)]
    modulation: Annotated[Literal["qpsk", "16qam", "64qam"], BeforeValidator(_modulation)] = "qpsk"
    payload: str

    @property
    def content(self) -> bytes:
        return base64.b64decode(self.payload, validate=True)

    @model_validator(mode="before")
    @classmethod
    def _as_payload(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        table = fold_keys(table)
        given = {key: table.pop(key) for key in ("text", "file", "payload") if key in table}
        if len(given) != 1:
            raise ValueError("needs one of text, file and payload")
        ((key, value),) = given.items()
        if key == "file" and isinstance(value, str | os.PathLike):
            try:
                with named_file(value).open("rb") as file:
                    value = file.read(MAX_PAYLOAD_BYTES + 1)
            except OSError as error:
                raise LowdacError(f"cannot read {value}: {error.strerror}") from None
        elif key == "text" and isinstance(value, str):
            value = value.encode(errors="replace")
        is_bytes = isinstance(value, bytes | bytearray)
        return {**table, "payload": base64.b64encode(value).decode() if is_bytes else value}

    @model_validator(mode="after")
    def _sound(self) -> "Data":
        try:
            size = len(self.content)
        except (binascii.Error, ValueError):
            raise ValueError("payload is not base64; for words, use text") from None
        if size > MAX_PAYLOAD_BYTES:
            raise ValueError(f"can hold at most {MAX_PAYLOAD_BYTES:,} bytes")
        return self
