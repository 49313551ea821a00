"""Reading inspection results from spreadsheets."""
