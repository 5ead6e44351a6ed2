"""What a user reads: tables, plots, structure files and the HTML page."""
