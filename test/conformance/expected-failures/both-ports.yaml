# Cases that fail on either port. docs/sql.md says more of each.
It uses a variable that is not declared, and for which the corpus has no value:
  idc_insert_upsert: 20 21 22 23 24 25 26 27 28 29 30 31 33 35 36
  idc_multirow_update: q15
  insert: ins02e ins02r ins04e ins07e ins09e
  schemaless: ins04 ins05 ins06 ins07
  upd: mupd02 upd06 upd35
A sum of doubles is rounded once here:
  gb2: q08
Oracle gives only the first item of a filter after a computed name:
  idc_filter_steps: 19
Oracle fails while running it:
  idc_groupby_orderby_distinct: q10
  idc_in_expr: q25
Oracle's answer depends on its index:
  idc_unnest_array_map: arr02
  isnull: nn08
  nested_arrays: q18 unnest02
  nested_maps: q18
It reads rows that such cases would have written:
  schemaless: q12
