"""What users type and save: units, TOML and tables, and the errors about them."""
