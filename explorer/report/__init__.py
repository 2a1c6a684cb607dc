"""Showing results: terminal, HTML, CAD and spreadsheets."""
