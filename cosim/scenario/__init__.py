"""From a TOML file or Python objects to a checked system: units, connections and order."""
