"""The supplier's feedback sheet and its annex, as HTML, PDF and XLSX."""
