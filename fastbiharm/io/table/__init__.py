"""Tables, from text or from a data frame. Private.

One rule decides: a table is read where its header or a convention of the field settles the reading. Where two readings
are plausible and give different graphs, it is refused, with its first rows and the options that pick each reading.
"""
