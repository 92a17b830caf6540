"""What runs on the onboard computer. It may import only the libraries in `LIBRARIES`."""
