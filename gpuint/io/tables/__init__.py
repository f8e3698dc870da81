"""Tables of any origin: text, workbooks, Arrow and pandas."""
