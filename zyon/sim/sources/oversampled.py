from zyon.sim.oversampled import OversampledArray as OversampledArray
