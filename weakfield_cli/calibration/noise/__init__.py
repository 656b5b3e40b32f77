"""The noise of Q, U and V: how it is measured, how it changes over the frame, and which one a run uses."""
