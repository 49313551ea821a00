"""The offline HTML page that shows a capture."""
