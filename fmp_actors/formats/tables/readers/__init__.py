"""From files to batches of columns: text, workbooks and Parquet."""
