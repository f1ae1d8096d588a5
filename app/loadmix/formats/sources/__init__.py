"""Files, folders and zips, each in its role, read into one history."""
