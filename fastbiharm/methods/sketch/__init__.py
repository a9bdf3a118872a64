"""The sketch: Hutchinson's estimator of many forms at once, as in Spielman and Srivastava (2011). Private.

`_driver` runs the steps, each of which has a file: closed forms, calibration, deflation, probes, moments, stopping.
"""
