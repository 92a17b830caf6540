"""`bench.Env`, for training policies. It needs the extra `gym`."""
