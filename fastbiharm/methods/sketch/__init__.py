"""The sketch: Hutchinson's estimator of many forms at once, as in Spielman and Srivastava (2008). Private.

`_estimator` puts its parts together: probes, control variates, a pilot, deflation, moments and a stopping rule.
"""
