"""A cell's formula, rewritten so that the engine gives what a spreadsheet gives."""
