format: jb-book
root: book/index
parts:
  - caption: The paper
    numbered: true
    chapters:
      - file: notebooks/two_periods
      - file: notebooks/ladder
      - file: notebooks/log_linear
      - file: notebooks/ten_volunteers
      - file: notebooks/calendar_time
      - file: notebooks/flexible_curves
      - file: notebooks/main_study
      - file: notebooks/simulation_tables
      - file: notebooks/example_trials
  - caption: What can go wrong
    numbered: true
    chapters:
      - file: notebooks/assumptions
      - file: notebooks/heterogeneity
  - caption: Your own trial
    numbered: true
    chapters:
      - file: notebooks/own_trial
      - file: notebooks/case_study
      - file: notebooks/design_trial
  - caption: "Supplement: beyond the paper"
    numbered: true
    chapters:
      - file: notebooks/between_tests
      - file: notebooks/weights
      - file: notebooks/strains
      - file: notebooks/boosters
  - caption: Appendices
    chapters:
      - file: notebooks/paper_tables
      - file: notebooks/checklist
      - file: notebooks/r_and_sas
      - file: notebooks/reproduction_report
      - file: notebooks/since_the_paper
      - file: book/reference/paper
      - file: book/reference/notation
      - file: book/reference/glossary
      - file: book/reference/bibliography
      - file: book/reference/executed
  - caption: Teaching
    chapters:
      - file: book/explorers
      - file: book/instructors
  - caption: Manual
    chapters:
      - file: book/reference/cli
      - file: book/reference/data
      - file: book/reference/plans
      - file: book/reference/studies
      - file: book/reference/browser
      - file: book/reference/api
      - file: book/reference/method
      - file: book/reference/further
      - file: book/reference/performance
      - file: book/reference/upgrading
      - file: book/reference/contributing
