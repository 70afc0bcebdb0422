"""Sphinx's settings for `make docs`.

The pages stay plain Markdown that GitHub shows as it is. What only the site has, the menu and the
API reference, is added here as each page is read.
"""

import inspect
import shutil

import mubeta
import mubeta_trainer

# A page that is missing here fails the build.
MENU = {
    "Getting started": ["docs/start", "docs/first-steps", "docs/recipes", "docs/python"],
    "Using it": [
        "docs/questions",
        "docs/electrodes",
        "docs/page",
        "docs/reports",
        "docs/pi",
        "docs/troubleshooting",
    ],
    "How it decodes": ["docs/methods", "docs/commands", "docs/benchmarks"],
    "Look-up": [
        "docs/reference",
        "docs/api",
        "docs/formats",
        "docs/boards",
        "docs/outputs",
        "docs/control",
        "models/README",
    ],
    "Microcontrollers": [
        "firmware_notes/README",
        "firmware_notes/porting",
        "firmware_notes/number_formats",
        "firmware_notes/board_protocols",
    ],
    "Changing it": ["CONTRIBUTING", "docs/architecture"],
}
# These have further members, which docs/reference.md does not make public.
ONLY_MEMBERS = {"Board": ["read", "close"], "Score": ["grade", "verdict", "uses"]}

project = "mubeta"
release = mubeta.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]

root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "models/*.md",
    "firmware_notes/*.md",
]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 6
smartquotes = False
highlight_language = "text"

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types, with shapes and without private names
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mubeta {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False


def menu():
    for caption, pages in MENU.items():
        yield from ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]


def api_reference():
    for package in (mubeta, mubeta_trainer):
        name = package.__name__
        yield from [f"## `{name}`", "```{eval-rst}", f".. automodule:: {name}", ""]
        for public in package.__all__:
            yield from [*entry(getattr(package, public), public), ""]
        yield "```"


def entry(thing, name):
    if not inspect.isclass(thing):
        return [f".. autofunction:: {name}"]
    if issubclass(thing, Exception):
        return [f".. autoexception:: {name}"]
    # A result is not for users to construct, so its docstring describes no parameters.
    signature = "" if "Parameters\n---" in inspect.getdoc(thing) else "()"
    members = ONLY_MEMBERS.get(name) or own_members(thing)
    # Named members are sought among inherited ones too.
    options = [f"   :members: {', '.join(members)}"] if members else []
    return [f".. autoclass:: {name}{signature}", *options]


def own_members(kind):
    """Name the public methods and properties, but for those that scikit-learn supplies."""
    return sorted(
        {
            name
            for base in kind.__mro__
            if base.__module__.startswith("mubeta")
            for name, member in vars(base).items()
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property))
        }
    )


def extend_page(app, page, source):
    if addition := {root_doc: menu, "docs/api": api_reference}.get(page):
        source[0] += "\n".join(["", *addition(), ""])


def write_home_page(app, error):
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", extend_page)
    app.connect("build-finished", write_home_page)
