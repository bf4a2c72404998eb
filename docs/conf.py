import fitnessvar

project = "fitnessvar"
author = "The fitnessvar developers"
copyright = "2026, the fitnessvar developers"
release = fitnessvar.__version__

extensions = ["sphinx.ext.autodoc", "sphinx.ext.mathjax", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
html_theme_options = {
    "description": "Impulse responses for networks that change over time",
    # Wide enough for an example's line of 100 characters.
    "page_width": "1200px",
    "body_max_width": "none",
    "code_font_size": "0.8em",
}
