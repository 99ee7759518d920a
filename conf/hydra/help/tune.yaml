app_name: cgo
header: Race settings of a case, write the best as a case file, and test it against the untuned.
footer: Every run is stored, so the same command goes on where it stopped.
template: |
  ${hydra.help.header}

    cgo tune [--config-dir DIR] KEY=RANGE ... KEY=VALUE ...
    cgo tune case=DE2 problem=G01,G04,G07 tune.test=G09,G10 max_evals=10000 \
      'heuristics.DE2.C_F=interval(0.1,1)' 'N=int(interval(10,100))'

  N and any key of the script can have a range:

    interval(0,1)              real numbers
    int(interval(10,100))      whole numbers
    tag(log,interval(1,1000))  either, on a log scale
    choice(0,0.5,1)            one of these; so are 0,0.5,1 and range(1,5)

  Other keys, beside those of `cgo run --help`:

    problem           the problems to train on, as in G01-G05
    tune.runs=1000    the most runs that the race may make
    tune.test         the problems to test on (default: those of the race, with fresh seeds)
    tune.test.KEY     problem.KEY for the test, as in tune.test.instance=6,7
    tune.output       the case file (default: STORE/reports/STUDY/case/CASE-tuned.yaml)
    runs=25           the test's runs on each problem

  ${hydra.help.footer}
