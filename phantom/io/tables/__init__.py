"""Files as columns of numbers, whatever wrote them: the first two steps of reading, detecting and parsing.

`opening.open_table` is the way in, and a `table.Table` is all that comes out. `recordings` takes it from there.
"""
