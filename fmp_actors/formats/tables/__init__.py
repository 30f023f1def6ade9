"""Tables: text, workbooks and Parquet, and the rules that give their columns a meaning."""
