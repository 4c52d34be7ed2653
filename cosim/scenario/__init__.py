"""The scenario as a document: its file, `extends`, `--set` and parameters. It builds no model."""

MAX_MODELS = 20_000
