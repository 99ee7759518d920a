"""`cgo minimize design.yaml`: `cgo.minimize` on an external program."""
