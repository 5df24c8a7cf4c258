"""Cases: built in, read from TOML files, and changed by flags."""
