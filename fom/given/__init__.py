"""Fields that other programs computed."""
