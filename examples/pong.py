"""Pong, played through the simulated culture. Nothing here learns, and nothing claims to.

The ball's place goes in as pulses, in one region if it is above the paddle, and in another if it
is below. The paddle goes the way of the region that fires more. With no pulses, it shows chance.
"""

import random
import sys

import numpy as np

import zyon_host

STEP_S = 0.05
LINES = {
    0: {"name": "up", "place_um": [1300, 500]},
    1: {"name": "down", "place_um": [1300, 2150]},
}
REGION_UM = 400
PADDLE, PADDLE_SPEED = 0.2, 0.06  # The court is 1 by 1. Speeds are for a step.


class Game:
    """The paddle is at x = 0."""

    def __init__(self) -> None:
        self.random, self.paddle, self.returned = random.Random(0), 0.5, list[bool]()
        self.serve()

    def serve(self) -> None:
        self.x, self.y, self.slope = 1.0, self.random.random(), self.random.uniform(-0.03, 0.03)

    def step(self, move: float) -> None:
        self.paddle = min(max(self.paddle + PADDLE_SPEED * move, 0), 1)
        self.x, self.y = self.x - 0.04, self.y + self.slope
        if not 0 < self.y < 1:
            self.slope = -self.slope
        if self.x <= 0:
            self.returned.append(abs(self.y - self.paddle) < PADDLE / 2)
            self.serve()


def play(board: zyon_host.Board, seconds: float, stimulate: bool) -> Game:
    xy_um = board.profile.xy_um()
    up, down = (np.hypot(*(xy_um - board.lines[n].place_um).T) < REGION_UM for n in LINES)
    game, vote, next_frame = Game(), 0, 0
    for block in board.run(seconds, low_latency=True):
        channels = block.spikes["channel"]
        vote += int(down[channels].sum()) - int(up[channels].sum())
        if block.end_frame >= next_frame:
            game.step(np.sign(vote))
            vote, next_frame = 0, next_frame + board.profile.frames(STEP_S)
            if stimulate:
                board.pulse("down" if game.y > game.paddle else "up", width_us=200)
    return game


seconds = float(sys.argv[1]) if sys.argv[1:] else 30
with zyon_host.connect("sim", source="culture", config={"lines": LINES}) as board:
    board.upload(None)
    for stimulate, words in ((True, "with the ball's place"), (False, "with no pulses")):
        returned = play(board, seconds, stimulate).returned
        print(f"{words}: returned {sum(returned)} of {len(returned)} balls")
