"""From the cells that give the time to each row's slot."""
