from zyon.sim.tissue.slice import Slice as Slice
