"""How to search: engines, the plan that shares out the budget, and the workers."""
