"""Settings files: `file` reads TOML, `checks` judges single keys and values, and `tables` fills dataclasses."""
