"""Run lengths and calibration, for any procedure and in-control law."""
