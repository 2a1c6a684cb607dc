"""Reading an .xlsx or .xlsm file.

openpyxl will not do here: it gives formulas or their stored values but not both, turns numbers
into dates, and does not tell an array that spills from one of fixed size.
"""
