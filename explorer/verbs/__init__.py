"""One module for each verb. Only here are the layers wired together."""
