"""The paper's figures, each an ordinary sweep file in this folder."""

from importlib import resources

from secmimo import checks
from secmimo.solving.methods import METHODS
from secmimo.statement.problem import SCATTERING

FIGURES = ("fig2", "fig3", "fig4", "fig5", "fig6", "fig7")


def figure_file(name: str, method: str, scattering: str) -> str:
    """The text of a figure's sweep file, set to this method and scattering model."""
    checks.choice("figure", name, FIGURES)
    checks.choice("method", method, METHODS)
    checks.choice("scattering", scattering, SCATTERING)

    file = resources.files(__package__) / f"{name}.toml"
    text = file.read_text(encoding="utf-8")
    # The files state the defaults. Editing the text keeps their comments.
    text = text.replace('"auto"', f'"{method}"')
    return text.replace('"printed"', f'"{scattering}"')
