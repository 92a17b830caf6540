"""What each OS process of a run does, and the supervisor over them."""
