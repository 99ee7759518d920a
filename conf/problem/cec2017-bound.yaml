# The bound-constrained suite of CEC2017. Needs the extra `peers`.
_target_: cgo.problems.bound_constrained.BoundConstrained
year: 2017
function: 1 # to 30
dimension: 10 # 10, 30, 50, 100
