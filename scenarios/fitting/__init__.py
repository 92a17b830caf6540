"""A smooth curve that stays by a file's rows, between them as well as at them.

`spline` filters rows that are close together, `joins` connects those that are far apart, `path`
puts the two together, and `deviation` measures how far the result is from the rows. `lead_in`
reaches its start from the hover point.
"""
