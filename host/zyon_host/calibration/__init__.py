"""`zyon calibrate`: where the projector's pixels land, how bright its greys are, and its delay."""
