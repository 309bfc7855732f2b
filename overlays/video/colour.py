"""RGB to YCbCr 4:2:2, and the matrix that undoes it.

The weights are BT.601's, over the full range of codes: 16 to 235 could not carry 256 greys, and
only the transmitter's matrix ever sees these values.
"""

from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

RGB = data.StructLayout({"blue": 8, "green": 8, "red": 8})
PAIR = data.ArrayLayout(RGB, 2)
NO_CHROMA = 128

_WEIGHT_BITS = 14
_ONE = 1 << _WEIGHT_BITS
_RED_SHARE, _BLUE_SHARE = 0.299, 0.114


def _weights(red: float, blue: float, total: int) -> tuple[int, int, int]:
    """Green takes up the rounding, so that a grey comes out exactly."""
    red_weight, blue_weight = round(red * _ONE), round(blue * _ONE)
    return red_weight, total * _ONE - red_weight - blue_weight, blue_weight


_Y = _weights(_RED_SHARE, _BLUE_SHARE, 1)
_CB = _weights(-0.5 * _RED_SHARE / (1 - _BLUE_SHARE), 0.5, 0)
_CR = _weights(0.5, -0.5 * _BLUE_SHARE / (1 - _RED_SHARE), 0)


def inverse_matrix() -> NDArray[np.float64]:
    """Red, green and blue, in rows, from Cr, Y and Cb with NO_CHROMA taken off."""
    return np.linalg.inv(np.array([_CR, _Y, _CB]) / _ONE).astype(np.float64)


class Encoder(wiring.Component):
    """Makes YCbCr. `pair` holds for two clocks, `odd` high in the second; they give Cb, then Cr.

    With `swap_chroma` they give Cr first.
    """

    LATENCY_CLOCKS = 3

    pair: In(PAIR)
    odd: In(1)
    swap_chroma: In(1)
    luma: Out(8)
    chroma: Out(8)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Chroma rounds halves down, or pure blue and pure red would reach 256.
        luma, chroma = _ONE // 2, 2 * _ONE * NO_CHROMA + _ONE - 1
        for n, name in enumerate(("red", "green", "blue")):
            left, right = self.pair[0][name], self.pair[1][name]
            own, both, weight = Signal(8), Signal(9), Signal(signed(_WEIGHT_BITS + 1))
            luma_part = Signal(8 + _WEIGHT_BITS, reset_less=True)
            chroma_part = Signal(signed(9 + _WEIGHT_BITS), reset_less=True)
            m.d.sync += [
                own.eq(Mux(self.odd, right, left)),
                both.eq(left + right),
                weight.eq(Mux(self.odd ^ self.swap_chroma, _CR[n], _CB[n])),
                luma_part.eq(own * _Y[n]),
                chroma_part.eq(both * weight),
            ]
            luma, chroma = luma + luma_part, chroma + chroma_part
        m.d.sync += [self.luma.eq(luma >> _WEIGHT_BITS), self.chroma.eq(chroma >> _WEIGHT_BITS + 1)]
        return m
