"""One hop of the decoder as an ONNX graph, with its state as inputs and outputs."""

import math

import numpy as np
from scipy.signal import sosfilt

from mubeta._base.arrays import Floats
from mubeta._base.headsets import UV_PER_COUNT
from mubeta._model.file import POWER_WEIGHTS_NAME, SPATIAL_NAME
from mubeta._model.tables import FORMATS, VALUE_BITS
from mubeta_trainer._chain.layers import Affine, linear
from mubeta_trainer._chain.signal_chain import LARGEST_ENTRY, SignalChain
from mubeta_trainer._export.float_model import FloatModel, sections_for_steps, swing_weights
from mubeta_trainer._export.graph_builder import GraphBuilder
from mubeta_trainer._export.graph_layers import add_layers

_NEVER = 1e30  # an offset so large that an unused channel never shows a fault
_LEAST_POWER_SHARE = 1e-12  # of an artifact's power; added so that the log of silence is finite


def build_graph(float_model: FloatModel) -> GraphBuilder:
    graph, chain, limits = GraphBuilder(), float_model.chain, float_model.limits
    measures = _channel_measures(graph, float_model)
    signals = _band_pass(graph, measures, chain)
    if chain.taps is not None:
        signals = _taps(graph, signals, chain.taps, chain.hop_samples)
    n_signals, n_paths = len(limits.artifact_powers), 1
    if chain.white_filters is not None:
        signals, n_paths = _whiten(graph, signals, chain.white_filters, chain.hop_samples), 2
    by_signal = graph.op("Reshape", signals, [1, -1, chain.hop_samples])
    energies = graph.op("ReduceSumSquare", by_signal, axes=[2], keepdims=0)
    # An adaptive model has each signal twice: adapted, then unadapted. Selecting one of the two
    # with a matrix costs nothing, since that matrix is merged into the next product.
    picks = np.eye(n_paths * n_signals)
    adapted, unadapted = picks[::n_paths], picks[n_paths - 1 :: n_paths]

    shares = 1 / (limits.artifact_powers * n_signals * chain.hop_samples)
    excess = Affine(shares[None] @ unadapted, np.array([-1.0]))
    weights = graph.constant(excess.weights.T, POWER_WEIGHTS_NAME)
    graph.op("Gemm", energies, weights, excess.bias, name=graph.output("power_fault", (1, 1)))

    floors = np.repeat(_LEAST_POWER_SHARE * limits.artifact_powers, n_paths)
    log_powers = _log_powers(graph, energies, floors, chain)
    to_classes = (linear(adapted), *chain.layers) if n_paths > 1 else chain.layers
    scores = add_layers(graph, log_powers, to_classes)
    graph.op(
        "Softmax", scores, name=graph.output("probabilities", (1, len(float_model.card.classes)))
    )
    _gate(graph, log_powers, float_model)
    if levels := float_model.levels:
        name = graph.output("band_levels", (1, len(levels.bias)))
        graph.affine(log_powers, Affine(levels.weights @ unadapted, levels.bias), name)
    return graph


def _gate(graph: GraphBuilder, log_powers: str, float_model: FloatModel) -> None:
    n_commands, rules = len(float_model.card.commands), float_model.rules.trigger
    constants = float_model.notes.gate.constants()
    operands = [graph.constant(value, name) for name, value in constants.items()]
    name = graph.output("gate_scores", (1, 2 * n_commands))
    scores = graph.op("Gemm", log_powers, *operands, name=name)

    # No engine reads `gate`. Hosts that were written for format version 1 do.
    even_odds = rules.even_odds / 2**VALUE_BITS if rules else 0.0
    both_parts = np.tile(np.eye(n_commands + 1, n_commands), 2)
    logits = graph.affine(scores, Affine(both_parts, np.r_[np.zeros(n_commands), even_odds]))
    graph.op("Softmax", logits, name=graph.output("gate", (1, n_commands + 1)))


def _channel_measures(graph: GraphBuilder, float_model: FloatModel) -> str:
    """Add the output `channel_faults`, and return the channels' measures, (n_channels, hop + 2).

    A channel's measures are its sample differences, then its mean, and then its swing.
    """
    hop, limits = float_model.chain.hop_samples, float_model.limits
    samples = graph.input("samples", (len(float_model.used), 1 + hop))
    to_steps = np.diff(np.eye(1 + hop))
    to_mean = np.r_[0, np.full(hop, 1 / hop)]
    measures = graph.op(
        "MatMul", samples, np.column_stack([to_steps, to_mean, to_steps @ swing_weights(hop)])
    )

    sizes = np.zeros((hop + 2, 3))
    sizes[hop, 0], sizes[:hop, 1], sizes[hop + 1, 2] = 1, -1 / hop, 1
    offsets = np.array([(-limits.rail_uv, flat, -limits.swing_uv) for flat in limits.flat_uv])
    offsets[np.logical_not(float_model.used)] = -_NEVER
    excess = graph.op("Gemm", graph.op("Abs", measures), sizes, offsets)
    graph.op("ReduceMax", excess, axes=[0], name=graph.output("channel_faults", (1, 3)))
    return graph.op(
        "Clip", measures, -FORMATS.step_limit * UV_PER_COUNT, FORMATS.step_limit * UV_PER_COUNT
    )


def _band_pass(graph: GraphBuilder, measures: str, chain: SignalChain) -> str:
    """Apply the spatial filters and band-passes as matrix products: (n_groups, group_size, hop)."""
    hop, bands = chain.hop_samples, chain.bands
    group_size = math.gcd(*(len(band.spatial) for band in bands))  # rows that share a product
    spatial = np.concatenate([band.spatial for band in bands])
    blocks = [_block_form(sos, hop) for sos in sections_for_steps(chain)]
    blocks_by_group = np.repeat(blocks, [len(b.spatial) // group_size for b in bands], axis=0)
    n_groups, n_states = len(blocks_by_group), blocks_by_group.shape[1] - hop
    ignoring_measures = np.insert(blocks_by_group, [hop, hop], 0, axis=1)

    state, next_state = graph.state("filter_state", (n_groups, group_size, n_states))
    spatial_filters = graph.constant(spatial.reshape(n_groups, group_size, -1), SPATIAL_NAME)
    rows = graph.op("MatMul", spatial_filters, measures)
    known = graph.op("Concat", rows, state, axis=2)
    results = graph.op("MatMul", known, ignoring_measures)
    return graph.ops("Split", results, [hop, n_states], names=["", next_state], axis=2)[0]


def _block_form(sos: Floats, hop: int) -> Floats:
    """Return the block state-space matrix M, such that [outputs, next state] = [inputs, state] · M.

    The filter is linear, so each row of M is its response to one unit input or one unit state.
    """
    units = np.eye(hop + 2 * len(sos))
    states = units[:, hop:].reshape(len(units), len(sos), 2).swapaxes(0, 1)
    outputs, next_states = sosfilt(sos, units[:, :hop], zi=states)
    return np.hstack([outputs, next_states.swapaxes(0, 1).reshape(len(units), -1)])


def _taps(graph: GraphBuilder, rows: str, taps: Floats, hop: int) -> str:
    n_signals, rows_per_signal, n_taps = taps.shape
    shape = (1, n_signals * rows_per_signal, n_taps - 1)
    history, next_history = graph.state("taps_state", shape)
    known = graph.op("Concat", history, graph.op("Reshape", rows, [1, -1, hop]), axis=2)
    graph.op("Slice", known, [hop], [hop + n_taps], [2], name=next_history)
    return graph.op("Conv", known, taps[..., ::-1], group=n_signals)


def _whiten(graph: GraphBuilder, rows: str, filters: Floats, hop: int) -> str:
    """Return each signal adapted and then unadapted, and add the output `next_whitener`.

    The update is that of `Recentring`: P ← P − (E·P + P·E) / 4n.
    """
    n_bands, _, rank = filters.shape
    whitener, next_whitener = graph.state("whitener", (n_bands, rank, rank))
    memory_hops = graph.input("memory_hops", (1,))
    white = graph.op("MatMul", whitener, rows)

    # The factor 1/4 is folded into the constants, so that only the division by n is left.
    energy_limit = FORMATS.outlier_power * rank
    products = graph.op("MatMul", white, graph.op("Transpose", white, perm=[0, 2, 1]))
    products = graph.op("Mul", products, energy_limit / 4)
    energy = graph.op("ReduceSumSquare", white, axes=[1, 2])
    covariances = graph.op("Div", products, graph.op("Clip", energy, float(energy_limit * hop)))
    step = graph.op("MatMul", graph.op("Sub", covariances, np.eye(rank) / 4), whitener)
    both_ways = graph.op("Add", step, graph.op("Transpose", step, perm=[0, 2, 1]))
    moved = graph.op("Sub", whitener, graph.op("Div", both_ways, memory_hops))
    graph.op("Clip", moved, -LARGEST_ENTRY, LARGEST_ENTRY, name=next_whitener)
    return graph.op("MatMul", filters, graph.op("Concat", white, rows, axis=2))


def _log_powers(graph: GraphBuilder, energies: str, floors: Floats, chain: SignalChain) -> str:
    """Return the log of each signal's mean square over the window.

    The state holds a partial sum for each of the overlapping windows. A single running sum would
    have to subtract old hops, and in float32 it could go negative after a large step.
    """
    n_hops = chain.window_hops
    sums, next_sums = graph.state("window_state", (n_hops, len(floors)))
    graph.op("Gemm", np.eye(n_hops, k=1), sums, energies, name=next_sums)
    to_mean = np.eye(1, n_hops) / (n_hops * chain.hop_samples)
    powers = graph.op("Gemm", to_mean, next_sums, floors)
    return graph.op("Log", powers, name=graph.output("log_powers", (1, len(floors))))
