"""`X, y, Z` in the user's terms: how they are stored, and how those from elsewhere are read."""
