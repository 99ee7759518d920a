"""What the labels of a results table mean. Of two synonyms in one header, the earlier wins."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

# What a row can be about.
KEYS = {
    "algorithm": "algorithm, algorithms, alg, algo, method, methods, solver, optimizer, optimiser, "
    "approach, heuristic, technique, case, variant",
    "problem": "problem, problems, prob, function, functions, func, fun, fn, fcn, test function, "
    "test problem, benchmark, benchmark function, benchmark problem, fid, instance",
    "dimension": "dimension, dimensions, dimensionality, dim, dims, d, ndim, n var, variables",
    "run": "run, trial, rep, repeat, repetition, replicate, replication, seed",
    "statistic": "statistic, statistics, stat, stats, metric, metrics, measure, criterion, "
    "criteria, indicator, item, feature, features",
}
STATISTICS = {
    "f": "f, fx, f x, fitness, objective, obj, fval, value, cost, result, results",
    "violation": "violation, cv, vio, viol, v, maxcv, infeasibility",
    "mean": "mean, average, avg, ave, aver, mean best, average best, avg best",
    "std": "std, sd, stdev, stddev, std dev, st dev, st d, s d, stdv, standard deviation, "
    "std deviation, deviation, dev",
    "median": "median, med",
    "best": "best, min, minimum, fbest, fmin, bestf",
    "worst": "worst, max, maximum",
    "runs": "runs, n runs, nruns, num runs, no runs, number runs, trials, repetitions, count",
    "feasible_runs": "feasible runs, n feasible, num feasible, no feasible runs, "
    "number feasible runs",
    "infeasible_runs": "infeasible runs, n infeasible, number infeasible runs",
    "feasible_rate": "feasible rate",
    "infeasible_rate": "infeasible rate",
    "feasible": "feasible, is feasible, feasibility, feas",
    "infeasible": "infeasible, is infeasible",
    "evaluations": "evaluations, evals, fes, nfe, nfes, nfev",
    "evaluations_to_target": "evaluations to target",
}
VALUES = ("f", "mean", "std", "median", "best", "worst")
# Settings of an algorithm. Runs that differ in one are never pooled.
SETTINGS = (
    "n, t, np, popsize, pop size, population, population size, budget, max evals, maxfes, "
    "max fes, eps h, config, configuration, version, sheet, section"
)
BUDGETS = {"budget", "max evals", "maxfes", "max fes"}
UNMAPPED = "(unmapped)"  # ends a label that --map has set aside
# A label made of these and of SUMS is about something else than results: "CPU time (s)".
ASIDES = {
    *("time", "runtime", "cpu", "seconds", "evaluations", "evals", "fes", "nfe", "iterations"),
    *("generations", "rank", "ranks", "ranking", "sig", "significance", "optimum", "optimal"),
    *("known", "success", "successes", "successful", "variance", "verdict", "winner", "note"),
    *("notes", "type", "fstar", "xstar", "fopt", "target", "range", "bounds", "sem"),
}
TESTS = re.compile(r"\b(p ?val(ue)?s?|t test|wilcoxon|friedman|[wb] [tdles] [tlw])\b")
# In a header these are no algorithm's name, but in a row they may be one's.
SHORT_ASIDES = {"p", "h", "x", "se", "no", "id", "index", "name", "f opt", "standard error"}
# Words that may stand beside a statistic's name and leave its meaning as it is.
FILLERS = {
    *("f", "x", "fx", "fitness", "objective", "obj", "function", "value", "values", "cost"),
    *("result", "results", "solution", "final", "found", "obtained", "the", "ofv"),
}
SHARES = {"rate", "ratio", "percent", "percentage", "pct", "fraction", "share", "proportion"}
ERRORS = {"error", "errors", "err", "fev"}
# The words of a line that sums a table up.
SUMS = {
    *("total", "sum", "overall", "mean", "average", "avg", "score", "count", "summary", "best"),
    *("win", "wins", "tie", "ties", "draw", "loss", "losses", "lose", "better", "worse", "worst"),
    *("similar", "equal", "same", "no", "number", "num", "results", "std", "median", "rate", "s"),
}
PROBLEM = re.compile(
    r"(g|f|c|p|rc|cf|tf|fn|fun|func|function|problem|(cec|bbob) ?\d* ?[fcg]?) ?\d+( .*)?"
    r"|.*\b(sphere|rosenbrock|rastrigin|ackley|griewank|schwefel|beam|vessel|spring|reducer|truss)\b.*"
)
DIMENSION = re.compile(
    r"(?<![^\W_])(?:d|dim|dimensions?) ?[=:_]? ?(\d+)(?![^\W_]|\.\d)"
    r"|(?<![^\W_])(\d+)[ _-]?(?:d|dim|dimensions?|dimensional)(?![^\W_])",
    re.IGNORECASE,
)
RUN = re.compile(r"(?:run|trial|seed|rep|r) ?(?:no )?(\d+)")
RUNS = re.compile(r"(\d+) (?:independent )?(?:runs|trials)\b|\bruns ?[=:] ?(\d+)", re.IGNORECASE)
_MEANINGS = {
    synonym: (meaning, rank)
    for meaning, synonyms in (KEYS | STATISTICS | {"setting": SETTINGS}).items()
    for rank, synonym in enumerate(synonyms.split(", "))
}
# A file repeats its few labels on every line.
_remembered = lru_cache(maxsize=10_000)


@dataclass(frozen=True)
class Word:
    """`meaning` is a key, a statistic, "setting", "aside", or empty for a name.

    `rank` is 0 for our own word. `error` says that figures are f less the optimum.
    """

    meaning: str = ""
    rank: int = 99
    error: bool = False


@_remembered
def plain(label: str) -> str:
    """In lower case, without accents or punctuation, and with camelCase taken apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKD", label))
    text = re.sub(r"f(\(x\))? ?[-\N{MINUS SIGN}] ?f(\*|\(x\*\)|_?opt)", " error ", text.casefold())
    text = re.sub(r"(?<=\b[fx])\^?\*", "star", re.sub("[\u0300-\u036f]", "", text))
    text = text.replace("\N{GREEK SMALL LETTER SIGMA}", " std ")
    return " ".join(word for word in re.findall(r"[^\W_]+", text) if word != "of")


@_remembered
def read(label: str) -> Word:
    text = plain(label)
    words = text.split()
    if found := _MEANINGS.get(text):
        return Word(*found)
    if text in SHORT_ASIDES or _is_aside(text) or label.endswith(UNMAPPED):
        return Word("aside")
    if found_feasibility := _feasibility(words):
        return Word(found_feasibility)
    if re.search(r"\bviolat|\b(cv|vio|viol)\b", text) and not re.search(r"\b(std|sd)\b", text):
        return Word("violation")
    key = _exactly(re.sub(r" (name|id|no|num|number|index)$", "", text))
    if key in KEYS:
        return Word(key)
    error = bool(ERRORS & set(words))
    rest = " ".join(word for word in words if word not in FILLERS | ERRORS)
    if words and not rest:
        return Word("f", error=error)
    first, _, second = rest.partition(" ")
    if (_exactly(first), _exactly(second)) == ("mean", "std"):
        return Word("mean", error=error)
    return Word(_exactly(rest), error=error) if _exactly(rest) in VALUES else Word()


def _feasibility(words: list[str]) -> str:
    """The mean of a feasibility is its rate, so "Mean Feas%" says what "Feas%" does."""
    rest = [word for word in words if _exactly(word) != "mean"]
    stem = re.fullmatch(
        r"(in)?(feas\w*|fr)", " ".join(w for w in rest if w not in {*SHARES, "runs"})
    )
    if not stem:
        return ""
    return f"{stem[1] or ''}feasible" + "_rate" * bool(SHARES & set(rest) or stem[2] == "fr")


def _exactly(text: str) -> str:
    return _MEANINGS.get(text, ("", 0))[0]


def meaning(label: str) -> str:
    return read(label).meaning


@_remembered
def is_problem(label: str) -> bool:
    return bool(PROBLEM.fullmatch(plain(label)))


@_remembered
def is_sum(label: str) -> bool:
    """Whether a line so labelled, such as "Mean rank" or "+/=/-", is about the lines above."""
    text = plain(label)
    sums = set(text.split()) <= SUMS and len(text) != 1
    return bool(label) and (sums or _is_aside(text) or text == "runs")


def _is_aside(text: str) -> bool:
    words = set(text.split())
    return bool(TESTS.search(text) or (words & ASIDES and words <= ASIDES | SUMS | FILLERS))


@_remembered
def without_dimension(label: str) -> tuple[str, str]:
    """("F1", "10") for "F1 (D=10)". The second is empty unless exactly one is stated."""
    found = list(DIMENSION.finditer(label))
    if len(found) != 1 or re.search(r"\d\W*(,|and|&|to)\s*\d", label):
        return label, ""
    rest = re.sub(r"\(\s*\)|\[\s*\]", "", DIMENSION.sub("", label))
    return rest.strip(" _-,:"), str(int(found[0][1] or found[0][2]))


@_remembered
def without_statistic(label: str) -> tuple[str, str]:
    """("jSO", "mean") for "jSO_mean" or "Mean (jSO)". The second is empty if there is none."""
    cuts = [match.span() for match in re.finditer(r"[ _.:(\[-]+", label)]
    splits = [(label[:start], label[end:]) for start, end in cuts]
    splits += [(label[end:].rstrip(")]"), label[:start]) for start, end in reversed(cuts)]
    for name, statistic in splits:
        if meaning(statistic) in STATISTICS and not meaning(name):
            return name, statistic
    return label, ""
