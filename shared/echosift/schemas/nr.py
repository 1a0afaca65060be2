"""A 5G NR grid in NR's terms, and the symbol times that follow from it (3GPP TS 38.211, 4.3.2 and 5.3.1)."""

import math
import re
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from echosift.schemas.base import Count, Description, Listed, Whole

_BASE_SPACING_HZ = 15e3
_SUBFRAME_S = 1e-3
_BLOCK_SUBCARRIERS = 12
MOST_SLOTS = 640  # a frame at the highest numerology

# Lengths in units of κ·Tc. A symbol and its prefix halve with each numerology, and the long prefix's extra does not.
_UNIT_S = 1 / 30.72e6
_USEFUL = 2048
_PREFIXES = {"normal": 144, "extended": 512}
_LONG_PREFIX_EXTRA = 16

SymbolCount = Annotated[Whole, Field(le=14)]
SpecialSymbols = Annotated[
    Annotated[SymbolCount, Tag("count")] | Annotated[Listed[SymbolCount], Field(max_length=MOST_SLOTS), Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list | tuple) else "count"),
]


class NrGrid(Description):
    """Which resource elements of a 5G NR carrier are stored. Slots and symbols count from 0."""

    numerology: Annotated[Whole, Field(le=6)] = Field(
        description="The numerology μ: subcarriers are 15 kHz × 2^μ apart."
    )
    resource_blocks: Annotated[Count, Field(le=275)] = Field(
        description="The width of the stored band, at 12 subcarriers a block. Cut off an FFT's guard bins."
    )
    slot_pattern: str = Field(
        "D",
        description="The slots that repeat, such as DDDSU, with D for downlink, S for special and U for uplink. The "
        "pattern starts with a subframe.",
    )
    direction: Literal["downlink", "uplink"] = Field(
        "downlink", description="Which symbols are stored. Sounding signals are `uplink`."
    )
    special_downlink_symbols: SpecialSymbols | None = Field(
        None,
        description="How many symbols at the start of an S slot are downlink. 0 leaves the S slots out. For two TDD "
        "periods, list each S, such as [10, 6] with DDDSUDDSUU. Absent: required to sense the downlink "
        "of a pattern with an S.",
    )
    special_uplink_symbols: SpecialSymbols | None = Field(
        None,
        description="The same for the uplink symbols at the end of an S slot. Absent: required to sense the uplink "
        "of a pattern with an S.",
    )
    symbols: Listed[Whole] | None = Field(
        None, min_length=1, max_length=14, description="Which symbols of a slot are stored. Absent: all."
    )
    first_slot: Annotated[Whole, Field(lt=MOST_SLOTS)] = Field(
        0, description="The slot on which a dwell starts, counted from the start of the pattern."
    )
    slot_period: Annotated[Count, Field(le=MOST_SLOTS)] = Field(
        1, description="Only every nth slot from first_slot on is stored, as for a periodic reference signal."
    )
    comb: Annotated[Count, Field(le=48)] = Field(1, description="Only every nth subcarrier is stored.")
    cyclic_prefix: Literal["normal", "extended"] = Field(
        "normal", description="The extended prefix leaves 12 symbols in a slot, and needs numerology 2."
    )

    @field_validator("slot_pattern")
    @classmethod
    def _is_slot_letters(cls, pattern: str) -> str:
        letters = re.sub(r"[\s,-]", "", pattern).upper()
        if not re.fullmatch(f"[DSU]{{1,{MOST_SLOTS}}}", letters):
            raise ValueError(f"should be D, S or U for each of up to {MOST_SLOTS} slots, such as 'DDDSU'")
        return letters

    @field_validator("symbols")
    @classmethod
    def _symbols_rise(cls, symbols: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if any(later <= earlier for earlier, later in pairwise(symbols or ())):
            raise ValueError("should rise, and name no symbol twice")
        return symbols

    @model_validator(mode="after")
    def _fits_a_slot(self) -> Self:
        size = self.symbols_per_slot
        if self.cyclic_prefix == "extended" and self.numerology != 2:
            raise ValueError("NR has the extended cyclic_prefix only at numerology 2")
        if self.symbols and self.symbols[-1] >= size:
            raise ValueError(f"symbols has {self.symbols[-1]}, but those of a slot count from 0 to {size - 1}")
        specials = zip(self._special_symbols("downlink"), self._special_symbols("uplink"), strict=True)
        if any(downlink + uplink > size for downlink, uplink in specials):
            raise ValueError(f"special_downlink_symbols and special_uplink_symbols add up to over a slot's {size}")
        return self

    @model_validator(mode="after")
    def _has_something_to_sense(self) -> Self:
        special = f"special_{self.direction}_symbols"
        if getattr(self, special) is not None and "slot_pattern" not in self.model_fields_set:
            raise ValueError(f"{special} is given, but no slot_pattern that says which slots are special")
        if "S" in self.slot_pattern and getattr(self, special) is None:
            raise ValueError(
                f"slot_pattern has an S, so give {special}: how many of its symbols are {self.direction}, "
                "or 0 if none is stored"
            )
        if not self._cycle_symbols():
            keys = [key for key in ("symbols", "first_slot", "slot_period", special) if key in self.model_fields_set]
            raise ValueError(
                f"there is nothing to sense: no stored symbol of the slot_pattern {self.slot_pattern:.40} is "
                f"{self.direction}. Check {', '.join(['direction', *keys])}"
            )
        if self.subcarrier_counts[-1] < 2:
            raise ValueError(f"comb = {self.comb} leaves under 2 subcarriers of these resource_blocks")
        return self

    @property
    def symbols_per_slot(self) -> int:
        return 14 if self.cyclic_prefix == "normal" else 12

    @property
    def prefix_s(self) -> float:
        """The length of the shorter cyclic prefix."""
        return float(_PREFIXES[self.cyclic_prefix] / _USEFUL / (15e3 * 2**self.numerology))

    @property
    def slot_s(self) -> float:
        """A slot's mean length."""
        return _SUBFRAME_S / (1 << self.numerology)

    @property
    def subcarrier_spacing_hz(self) -> float:
        """Between the stored subcarriers."""
        return _BASE_SPACING_HZ * (1 << self.numerology) * self.comb

    @property
    def subcarrier_counts(self) -> range:
        """How many subcarriers are stored. Where the comb does not divide the band, its offset decides between two."""
        band = _BLOCK_SUBCARRIERS * self.resource_blocks
        return range(band // self.comb, math.ceil(band / self.comb) + 1)

    @property
    def symbol_interval_s(self) -> float:
        """The shortest step between stored symbols, with each symbol at its mean length."""
        numbers = self._symbol_numbers(len(self._cycle_symbols()) + 1)
        return min(later - earlier for earlier, later in pairwise(numbers)) / self.symbols_per_slot * self.slot_s

    def symbol_starts_s(self, count: int) -> list[float]:
        """When the useful part of each of a dwell's `count` stored symbols starts, from that of the first.

        A receiver measures after the cyclic prefix. Useful parts are of one length, so their ends give the steps.
        """
        ends = [self._start_in_units(number + 1) for number in self._symbol_numbers(count)]
        return [(end - ends[0]) * _UNIT_S for end in ends]

    def useful_starts_s(self, count: int) -> list[float]:
        """When the cyclic prefix of each of a dwell's `count` stored symbols ends, from the start of its subframe."""
        slots = 1 << self.numerology  # in a subframe
        in_subframe = [number % (slots * self.symbols_per_slot) for number in self._symbol_numbers(count)]
        return [(self._start_in_units(number + 1) - _USEFUL / slots) * _UNIT_S for number in in_subframe]

    def slots(self, count: int) -> list[int]:
        """The slot of each of a dwell's `count` stored symbols."""
        return [number // self.symbols_per_slot for number in self._symbol_numbers(count)]

    def duration_s(self, count: int) -> float:
        """The whole repeats of the pattern that hold `count` stored symbols."""
        return math.ceil(count / len(self._cycle_symbols())) * self._cycle_slots * self.slot_s

    @property
    def _cycle_slots(self) -> int:
        """After this many slots the stored symbols repeat."""
        return math.lcm(len(self.slot_pattern), self.slot_period)

    def _special_symbols(self, direction: str) -> tuple[int, ...]:
        """Of each S in the pattern. A cell with two TDD periods may split their special slots differently."""
        key = f"special_{direction}_symbols"
        given: int | tuple[int, ...] | None = getattr(self, key)
        count = self.slot_pattern.count("S")
        if not isinstance(given, tuple):
            return (given or 0,) * count
        if len(given) != count:
            raise ValueError(f"{key} lists {len(given)} special slots, but slot_pattern has {count}")
        return given

    def _cycle_symbols(self) -> list[int]:
        """The stored symbols of a dwell's first cycle, numbered from the first symbol of the pattern."""
        size = self.symbols_per_slot
        specials = iter(self._special_symbols(self.direction))
        whole = {"D": size, "U": 0} if self.direction == "downlink" else {"D": 0, "U": size}
        counts = [next(specials) if letter == "S" else whole[letter] for letter in self.slot_pattern]
        sensed = [range(count) if self.direction == "downlink" else range(size - count, size) for count in counts]
        return [
            slot * size + symbol
            for slot in range(self.first_slot, self.first_slot + self._cycle_slots, self.slot_period)
            for symbol in sensed[slot % len(sensed)]
            if self.symbols is None or symbol in self.symbols
        ]

    def _symbol_numbers(self, count: int) -> list[int]:
        cycle = self._cycle_symbols()
        length = self._cycle_slots * self.symbols_per_slot
        return [index // len(cycle) * length + cycle[index % len(cycle)] for index in range(count)]

    def _start_in_units(self, number: int) -> float:
        """The lengths of the symbols before this one. With the normal prefix, each half subframe's first is longer."""
        slots = 1 << self.numerology  # in a subframe
        longer = math.ceil(number / (7 * slots)) if self.cyclic_prefix == "normal" else 0
        return number * (_USEFUL + _PREFIXES[self.cyclic_prefix]) / slots + longer * _LONG_PREFIX_EXTRA
