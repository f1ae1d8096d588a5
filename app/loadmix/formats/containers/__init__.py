"""From bytes to rows of cells: text, workbooks, JSON, XML and archives."""
