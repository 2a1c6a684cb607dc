"""How to search: the engines, and the plan that shares the budget out between them."""
