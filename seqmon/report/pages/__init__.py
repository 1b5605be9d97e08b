"""One module a kind of page. Each gathers what its template shows."""
