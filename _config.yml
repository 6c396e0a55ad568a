title: Recursive Least Squares
author: The rlsbook authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", ".*/**", "_build", "**.ipynb_checkpoints"]

# `rlsbook build` runs the notebooks through papermill, and Jupyter Book renders them.
execute:
  execute_notebooks: "off"
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

# Filled in at build time, from the repository's own address.
repository:
  url: ""

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false  # it needs a gigabyte of extra TeX fonts
  latex_documents:
    targetname: rlsbook.tex

sphinx:
  recursive_update: true
  config:
    # Jupyter Book's own list, less Thebe, whose script is declared twice and fails on each page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_design
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx.ext.mathjax
      - sphinx-mathjax-offline
      - rlsbook.publishing.sphinxext
    language: en
    exercise_style: solution_follow_exercise
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    autodoc_mock_imports: [sklearn]  # an optional extra, which a build must not need
    autodoc_member_order: bysource
    autodoc_typehints: none
    copybutton_exclude: ".linenos, .gp, .go"  # line numbers, prompts and outputs
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    html_domain_indices: [py-modindex]
    html_context:
      default_mode: auto  # light or dark, as the reader's system is
    html_theme_options:
      use_fullscreen_button: false
    latex_use_xindy: false
    latex_domain_indices: false
    latex_elements:
      papersize: a4paper
      figure_align: H
      extraclassoptions: openany,oneside
      sphinxsetup: verbatimforcewraps=true
      printindex: ""
      makeindex: ""
      fncychap: ""
      fontpkg: |
        \setmainfont{FreeSerif}[Extension=.otf, ItalicFont=*Italic, BoldFont=*Bold,
          BoldItalicFont=*BoldItalic]
        \setsansfont{FreeSans}[Extension=.otf, ItalicFont=*Oblique, BoldFont=*Bold,
          BoldItalicFont=*BoldOblique]
        \setmonofont{DejaVu Sans Mono}[Scale=0.82]
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      preamble: |
        \usepackage{caption, newunicodechar}
        \captionsetup{labelformat=empty, font=small}
        \setcounter{secnumdepth}{0}
        \AtBeginEnvironment{longtable}{\small}
        \AtBeginEnvironment{tabulary}{\small}
        % Subscript letters, which the fonts lack.
        \newunicodechar{ᵢ}{\textsubscript{i}}
        \newunicodechar{ⱼ}{\textsubscript{j}}
        \newunicodechar{ₖ}{\textsubscript{k}}
        \newunicodechar{ₘ}{\textsubscript{m}}
        \newunicodechar{ₙ}{\textsubscript{n}}
        \newunicodechar{ₜ}{\textsubscript{t}}
