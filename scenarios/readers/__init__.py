"""Reads poses, IMU samples and rotor speeds from the files that labs have.

`formats` knows a file by its content, and gives its tables. `streams` finds the quantities in them:
`columns` and `pose_columns` choose the columns, `loading` reads them into a `Stream`, and
`cleaning`, `times`, `outliers` and `pose_checks` drop or refuse what can't be used. Last,
`frames` turns it to the bench's axes.
"""
