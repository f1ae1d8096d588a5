"""From cells to numbers, in the series' unit and on its grid."""
