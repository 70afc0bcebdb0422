"""Estimates the flash, RAM and arithmetic that a model needs on a 32-bit microcontroller.

The estimates come from the model's tables, so no cross-compiler is needed.
"""

from dataclasses import dataclass
from typing import Self

from mubeta._decoding.c_code import c_text
from mubeta._decoding.c_code.bounds import Layout
from mubeta._decoding.c_code.c_source import layer_tables, stage_tables
from mubeta._model.card import ModelCard
from mubeta._model.tables import Curves, Tables

# Slightly above the sizes that gcc -O2 gives for a Cortex-M4. The tests compare them with those.
_CODE_BYTES = 9500
_WHITENER_CODE_BYTES = 1500
_FRAME_BYTES = 300  # of stack, for call frames and scalar variables
_SCALAR_BYTES = 178  # of state, for the members whose size does not depend on the model


@dataclass(frozen=True)
class Footprint:
    table_bytes: int
    code_bytes: int
    state_bytes: int
    stack_bytes: int
    macs_per_s: int

    @classmethod
    def of(cls, card: ModelCard, tables: Tables, layout: Layout) -> Self:
        return cls(
            _table_bytes(card, tables),
            _CODE_BYTES + layout.adaptive * _WHITENER_CODE_BYTES,
            _state_bytes(card, layout),
            _stack_bytes(card, tables, layout),
            round(_macs_per_hop(card, tables, layout) * card.sampling_rate / card.hop_samples),
        )

    @property
    def flash_bytes(self) -> int:
        return self.table_bytes + self.code_bytes

    @property
    def ram_bytes(self) -> int:
        return self.state_bytes + self.stack_bytes

    def describe(self) -> str:
        return (
            f"Flash  {_kb(self.flash_bytes)}: {_kb(self.table_bytes)} of tables, "
            f"and about {_kb(self.code_bytes)} of code\n"
            f"RAM    {_kb(self.ram_bytes)}: {_kb(self.state_bytes)} of state, "
            f"and about {_kb(self.stack_bytes)} of stack\n"
            f"Work   {self.macs_per_s:,} multiply-accumulates a second"
        )


def _kb(n_bytes: int) -> str:
    return f"{n_bytes / 1024:.1f} KB"


def _table_bytes(card: ModelCard, tables: Tables) -> int:
    groups = [stage_tables(card, tables), *map(layer_tables, tables.all_layers)]
    names = sum(len(texts) * c_text.string_size(texts) for texts in (card.classes, card.channels))
    return names + 4 * sum(table.size for group in groups for table in group.values())


def _n_products(rank: int) -> int:
    """Return the size of one band's `products` array in mubeta_state.h."""
    return rank * (rank // 2 + 1)


def _state_bytes(card: ModelCard, layout: Layout) -> int:
    """Estimate the size of a `mubeta_decoder`, from its layout in mubeta_state.h."""
    window = layout.n_energies * (8 + layout.window_hops * layout.energy_bytes)
    whitener = layout.n_bands * (8 * _n_products(layout.rank) + 4 * layout.rank**2)
    filters = 4 * layout.n_rows * (2 * (layout.n_sections + 1) + layout.n_taps)
    rest = 28 * len(card.channels) + 36 * layout.n_commands + 8 * layout.n_levels + _SCALAR_BYTES
    return window + whitener + filters + rest


def _stack_bytes(card: ModelCard, tables: Tables, layout: Layout) -> int:
    widths = [layout.n_signals]
    for layer in tables.layers:
        widths.append(layer.n_outputs(widths[-1]))
    classifying = sum(widths[1:]) + 2 * layout.most_machine_outputs
    learning = 3 * layout.rank**2
    deciding = (
        layout.n_signals + layout.n_levels + 5 * len(card.classes) + max(classifying, learning)
    )
    # Once the filters and the whitener are inlined, their arrays may stay reserved.
    filtering = len(card.channels) + layout.n_rows * (
        max(layout.n_sections, 2 * layout.adaptive) + 2
    )
    return 4 * (filtering + deciding) + _FRAME_BYTES


def _macs_per_hop(card: ModelCard, tables: Tables, layout: Layout) -> int:
    """Count the multiply-accumulate operations in one hop."""
    n_channels, rank = len(card.channels), layout.rank
    filtering = n_channels + layout.n_rows * (n_channels + 5 * layout.n_sections + layout.n_taps)
    whitening = layout.n_bands * (rank + rank**2 + _n_products(rank)) + layout.n_energies * rank
    learning = layout.n_bands * (rank**3 + 2 * _n_products(rank))
    layers = sum(
        table.size // (table.shape[-1] if isinstance(layer, Curves) else 1)
        for layer in tables.all_layers
        for table in layer_tables(layer).values()
    )
    return card.hop_samples * (filtering + whitening + layout.n_energies) + learning + layers
