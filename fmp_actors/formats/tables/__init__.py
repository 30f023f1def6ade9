"""Tables: text, workbooks and Parquet, and the rules that give their columns a meaning.

    readers         each file yields batches of columns, as Arrow arrays
    source          joins the files of one table, and hands out a sample, the batches, or the whole
    table           one batch. A table that is read whole is a single one
    column_choice   which column is the node, the value, an edge's end and so on
    cells           what a column's cells mean, as numbers or as names
    pairs           rows that name two nodes: edges, and the entries of J
    node_rows       rows that name one: readings, potentials and positions

A rule on rows has two halves. One looks at a batch and returns a few findings, and the other judges
the findings of all batches. So `splitting` can call the first in many tasks, and a small file gets
the same verdict.
"""
