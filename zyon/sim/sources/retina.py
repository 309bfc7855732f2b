from zyon.sim.tissue.retina import Retina as Retina
