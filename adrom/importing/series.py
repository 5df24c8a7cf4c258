from adrom.importing.steps.assembly import is_series, read_series  # noqa: F401
