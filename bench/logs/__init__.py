"""Logs from elsewhere: checking them against each other, and estimating from them."""
