"""Results for people: text, tables, maps and pages."""
