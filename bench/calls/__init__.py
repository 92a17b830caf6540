"""The studies as functions that return data. The commands of the same names call them."""
