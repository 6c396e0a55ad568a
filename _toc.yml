format: jb-book
root: book/index
parts:
  - caption: Linear models
    numbered: 1
    chapters:
      - file: book/linear-models/least-squares
      - file: book/linear-models/lms
      - file: book/linear-models/adaptive-control
      - file: book/linear-models/rls
      - file: book/linear-models/tracking
      - file: book/linear-models/oboe-reeds
      - file: book/linear-models/exercises
  - caption: System identification
    numbered: 1
    chapters:
      - file: book/identification/running-mean
      - file: book/identification/forgetting
      - file: book/identification/ode-analysis
      - file: book/identification/coloured-noise
      - file: book/identification/stochastic-approximation
      - file: book/identification/monitoring
      - file: book/identification/hair-dryer
      - file: book/identification/reactor
  - caption: Variable regularization
    numbered: 1
    chapters:
      - file: book/variable-regularization/derivation
      - file: book/variable-regularization/noiseless-data
      - file: book/variable-regularization/noisy-data
      - file: book/variable-regularization/convergence
      - file: book/variable-regularization/when-to-use
  - caption: Practice
    numbered: 1
    chapters:
      - file: book/practice/choosing-a-method
      - file: book/practice/your-variant
      - file: book/practice/numerical-accuracy
      - file: book/practice/rolling
      - file: book/practice/your-data
      - file: book/practice/echo
  - caption: Reference
    chapters:
      - file: book/reference/ledger
      - file: book/reference/source-map
      - file: book/reference/errata
        sections:
          - file: book/reference/errata-spall
          - file: book/reference/errata-notes
          - file: book/reference/errata-paper
      - file: book/reference/notation
      - file: book/reference/bibliography
      - file: book/reference/build-information
  - caption: Manual
    chapters:
      - file: book/manual/install
      - file: book/manual/estimators
      - file: book/manual/dynamic-models
      - file: book/manual/rolling
      - file: book/manual/own-estimator
      - file: book/manual/command-line
      - file: book/manual/fit
      - file: book/manual/rerun
      - file: book/manual/api
      - file: book/manual/benchmarks
      - file: book/manual/publishing
      - file: book/manual/architecture
      - file: book/manual/contributing
