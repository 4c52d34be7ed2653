"""What every other package uses: errors, warnings, units, the cache and safe writing."""
