"""`explorer serve`: the api behind a page in the browser."""
