"""Speed and front quality beside the peers. `make bench` runs all of it."""
