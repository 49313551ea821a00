"""The page that `decode` and `check` write. Its scripts are in templates/viewer."""
