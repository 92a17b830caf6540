"""The unscented Kalman filter."""
