# Cases that expect Oracle's answer where our own port gives another, under the first difference that changes it.
# The names are those of "The two dialects" in docs/moving-from-oracle.md.
roundsValues:
  idc_valuecomp_optrs: 91 94 95
  time: ext_tm10 tm09 tm10 tmarr01
guessesText:
  cast_expr: toBoolean
  idc_extractFunction: 93
castsAssignments:
  idc_insert_upsert: 19
wrapsAround:
  cast_expr: sqlNull toDouble toFloat toInteger toLong
  gb2: q09
  idc_insert_upsert: 15 16 17 18
  idc_isnull_isnotnull: 241
  idc_maths: abs08
  maths: abs07 abs08
  number: cast isoftype
roundsDecimals:
  arith_ops: select-multiple-cols
  gb: noidx25
  gb2: q06
  idc_maths: abs05 abs09 abs10 acos04 acos05 acos06 acos07 acos08 asin04 asin05 asin06 asin07 asin08 atan03 atan04
    atan05 atan06 atan07 atan08 ceil02 ceil03 ceil04 ceil05 ceil06 ceil07 cos03 cos05 cos06 cos07 cot05 cot06 degrees03
    degrees04 degrees05 degrees06 exp03 exp04 exp05 exp06 exp07 floor02 floor03 floor04 floor07 ln03 ln04 ln05 ln07
    logten03 logten04 logten07 radians04 radians05 radians06 radians07 round01 round02 sin04 sin06 sin07 sqrt03 sqrt04
    sqrt06 tan03 tan04 tan07 trunc02
  idc_seq_func: q28 q29 q30 q33 q44 q45
  maths: abs05 round01 round03 trunc01 trunc03
takesAnyOperand:
  any_ops: multi_2
  comp_ops: q21
  gb2: q13
  idc_field_step: 11 12 13 14 16 17
  idc_filter_steps: 14 24 25 26 29 31 32
  idc_in_expr: q1 q33 q5
  idc_insert_upsert: 50
  idc_isnull_isnotnull: 44 45 46
  idc_maths: abs13 abs14 abs15 abs16 abs17 abs18 abs19 abs21 acos10 acos11 asin09 asin11 atan10 atan11 ceil08 ceil10
    cos10 cot08 cot09 degrees08 degrees10 exp08 exp09 floor08 floor09 floor10 ln08 ln09 ln10 log01 logten08 logten09
    logten10 radians08 radians09 radians10 sign06 sign07 sin08 sin09 sin10 sqrt08 sqrt10 tan08 tan09 tan10
  idc_new_timestamp: format_timestamp01 format_timestamp09 timestamp_ceil01 timestamp_floor01 timestamp_round01
    timestamp_trunc01
  idc_slice_steps: 2 35 5
  idc_valuecomp_optrs: 107 129 130 131 132 138 139 140 141 142 143 149 150 152 153 154 156 157 168 169 171 172 173 174
    176 19 190 192 193 195 197 198 203 204 205 206 207 208 21 210 211 212 214 215 217 218 219 22 220 221 222 224 225 226
    227 228 229 230 231 233 234 235 239 24 240 241 242 243 244 245 246 248 249 25 250 252 254 256 257 259 26 260 261 262
    263 267 269 27 270 271 273 274 275 277 278 279 28 280 282 283 284 285 286 287 288 29 290 291 292 293 294 295 296 297
    299 30 300 301 302 303 304 306 307 309 310 311 312 313 314 316 318 319 32 320 321 322 324 326 327 328 329 330 331
    332 333 334 335 337 338 339 34 340 341 342 346 35 36 37 38 39 41 42 43 55 71 86
  in_expr: ext_q13 q08
  nested_arrays: unnest07
  time: time15
  uuid: q14
dropsAbsentKeys:
  gb: collect01 collect02 collect03 collect_d01 collect_d02 collect_d03 collect_d06 distinct13 jgb04 jgb05 jgb06 jgb08
    jgb11 jgb20 jgb21 jgb22 noidx02 noidx05 noidx06 noidx13 noidx_collect_d03 noidx_collect_d04 noidx_sort05 seq_sort01
    seq_sort02 seq_sort07 sort21
  idc_array_collect: collect11 collect13 collect19 collect23 collect24 collect25 collect27 collect28 collect30
    collectd25
  inner_joins: uq02 uq03 uq04
  row_metadata: unnest01 unnest02
  unnest_json: arr07 arr08 arr19
  unnest_opt: arr08 arr09 arr10
dropsNulls:
  gb: collect08
  idc_regex_like: 171
  joins3: q04
  joins3_loj: q04
  json1: q12
skipsClauses:
  array_index: upd08
  idc_insert_upsert: 42 43 45
  idc_multirow_update: q18
  idc_new_timestamp: day_of_month04 day_of_week04 day_of_year04 timestamp_round05 timestamp_trunc05
    to_last_day_of_month04
  insert: ups03r ups05r
  map_index: upd14 upd15
  queryspec: upd01 upd03
  upd: ttl03 ttl04 ttl05 ttl42 upd05 upd13 upd17 upd22 upd29 upd31
countsTakenKeys:
  idc_insert_upsert: 2
  idc_sg: 35
  idc_uuid: ins04
  insert: ins03 ins03r
  uuid: q24
repeatsIdentities:
  idc_sg: 3
signs:
  arith_ops: unary3
  number: arith n2
