"""The three models on the peers that come from PyPI. They run in the virtual environment."""
