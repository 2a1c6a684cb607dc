"""A user's Python model in child processes, which are called hosts.

In a host, `host.py` loads and calls the model, `importer.py` imports the user's own modules, and
`watcher.py` reports each file that is used. In the explorer, `hosts.py` starts and asks the hosts.
From their reports, `ledger.py` keeps each file at one version, and `turns.py` keeps apart the calls
that share a scratch file.
"""
