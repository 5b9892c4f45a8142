"""From bytes to a table, arrays or a graph."""
