format: jb-book
root: book/start/index
parts:
  - caption: Start
    chapters:
      - file: book/start/why
      - file: book/start/install
      - file: book/start/algorithm
      - file: book/start/example
  - caption: Theory
    chapters:
      - file: book/theory/assumptions
      - file: book/theory/lemmas
      - file: book/theory/theorem-1
      - file: book/theory/theorem-2
      - file: book/theory/separation
      - file: book/theory/where-it-applies
      - file: book/theory/scorecard
  - caption: Experiments
    chapters:
      - file: book/experiments/setup
      - file: book/experiments/polynomial
      - file: book/experiments/logistic
      - file: book/experiments/hinge
      - file: book/experiments/sample-fraction
      - file: book/experiments/loss-evaluations
      - file: book/experiments/differences
      - file: book/experiments/proved
  - caption: Beyond the paper
    chapters:
      - file: book/beyond/sharper
      - file: book/beyond/noise
      - file: book/beyond/small-samples
      - file: book/beyond/local
      - file: book/beyond/preconditioning
      - file: book/beyond/landscape
      - file: book/beyond/any-start
      - file: book/beyond/open-directions
  - caption: Your data
    chapters:
      - file: book/data/real-table
      - file: book/data/census
      - file: book/data/fitting
      - file: book/data/flipped-labels
      - file: book/data/own-loss
      - file: book/data/files
  - caption: Conclusion
    chapters:
      - file: book/end/conclusion
  - caption: Appendices
    chapters:
      - file: book/beyond/any-start-proof
      - file: book/theory/curvature
      - file: book/theory/algebra
      - file: book/experiments/speed
      - file: book/experiments/claims
      - file: book/reference/rounding
  - caption: Reference
    chapters:
      - file: book/start/notation
      - file: book/reference/glossary
      - file: book/reference/paper
      - file: book/reference/bibliography
      - file: book/reference/api
      - file: book/reference/command
      - file: book/reference/architecture
