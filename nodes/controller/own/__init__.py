"""A user's control law: a Python class, a C library or a program. The phases stay the bench's."""
