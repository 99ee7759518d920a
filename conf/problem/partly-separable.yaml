_target_: cgo.problems.synthetic.PartlySeparable
kind: smooth  # with the instance, it picks each group's function, as in synthetic.yaml
dimension: 1000
instance: 0
group: 20  # consecutive variables that interact
overlap: 0  # of them, those that the next group has too
