"""Reads poses, IMU samples and rotor speeds from the files that labs have.

`formats` knows a file by its content, and gives its tables. `streams` finds the quantities in them.
"""
