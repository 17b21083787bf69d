"""Changes one thing at a time in a generated modulator, and asks `verify` to notice.

`make campaign-mutations` runs all of it. There are four kinds of change:

- tables: a number in the tables file, from which the code is then generated. A survivor is
  harmless if the table keeps its tolerances on a much finer grid than `verify` uses.
- c and vhdl: one token in an emitted file, for every file. A change that does not build is drawn
  again. A survivor is harmless if far longer runs show no difference either, or, for C, only
  a rounding that seldom tips.
- reference: the Python reference together with its targets, as listed in shared_faults.toml. A
  survivor is harmless if that file gives the reason.

The campaign fails if a survivor is not harmless.
"""
