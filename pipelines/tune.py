"""`cgo tune` or `python -m pipelines.tune key=range ...`: race settings of a case."""

from pipelines.run import start

if __name__ == "__main__":
    start("tune")
