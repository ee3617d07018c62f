title: Vaccine durability after placebo crossover
author: The vecross developers, after Jonathan Fintzi and Dean Follmann
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.*", src, tests, benchmarks]

execute:
  # `vecross book` executes the notebooks itself, side by side, before Sphinx reads them.
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_exercise
    - vecross.publish.extension
  config:
    language: en
    smartquotes_action: qe  # or an option's two hyphens would become a dash
    default_role: literal  # a `name` in a docstring is code
    autodoc_typehints: none
    napoleon_use_ivar: true
    # Docstrings give names without types, so Sphinx must not try to link either to a class.
    napoleon_use_rtype: false
    napoleon_attr_annotations: false
    nitpick_ignore_regex: [["py:class", "pandas\\..*"]]  # no inventory to link to offline
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    myst_heading_anchors: 4
    exercise_style: solution_follow_exercise  # A link in a solution's title would break its fold.
    html_domain_indices: false
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    numfig_format: { figure: "Figure %s.", table: "Table %s." }
    html_static_path: [book/_static]
    html_css_files: [book.css, print.css]
    html_js_files: [book.js]
    html_favicon: book/_static/favicon.svg
    html_theme_options:
      # The theme would otherwise show a second search bar.
      navbar_persistent: []
      primary_sidebar_end: [indices.html]
      home_page_in_toc: true
      search_bar_text: Search this book
      use_download_button: true
      use_fullscreen_button: false
