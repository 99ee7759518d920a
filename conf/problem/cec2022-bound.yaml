# The bound-constrained suite of CEC2022. Needs the extra `peers`.
_target_: cgo.problems.bound_constrained.BoundConstrained
year: 2022
function: 1 # to 12
dimension: 10 # 10, 20
