"""Methods for the questions of `problem/_circuits.py`."""
