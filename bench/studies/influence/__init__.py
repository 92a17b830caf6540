"""Which of a campaign's parameters change its outcome."""
