"""What flies: the estimator, controller and allocator, and the runtime that carries them."""
