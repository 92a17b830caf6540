"""What stands between the reference and any law. It only moves the setpoint."""
