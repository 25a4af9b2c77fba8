"""What a notebook shows: the controls in an interactive session, or else a static figure."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from IPython import get_ipython

from sfhlab.photometry.catalog import Source
from sfhlab.results.result import Result
from sfhlab.settings import Settings
from sfhlab.settings.definitions import Given
from sfhlab.settings.signatures import takes_settings
from sfhlab.support.errors import InputError
from sfhlab.workbench import figures
from sfhlab.workbench.session import Session

if TYPE_CHECKING:
    from sfhlab.workbench.page import Page

STATIC_CAPTION = "Run this cell in JupyterLab to change the cuts, model and prior by hand."


class Workbench:
    """Controls that lead from a catalogue to a history. End a notebook's cell with it."""

    @takes_settings()
    def __init__(
        self,
        catalog: Source | None = None,
        settings: Given = None,
        result: Result | None = None,
        *,
        output: str | Path | None = None,
        **changes: Any,
    ) -> None:
        """Open the controls. Under papermill they show as a static figure.

        Parameters
        ----------
        catalog : str, Path, DataFrame, astropy Table or Catalog
            The stars, in any format of docs/inputs.md. Without it the workbench opens on simulated
            stars, unless the settings name axes.
        settings : Settings or dict, optional
            The settings. Each is also a keyword, which overrides this.
        result : Result, optional
            A fit to start from.
        output : str or Path, optional
            Where it offers to save.

        Examples
        --------
        >>> sfhlab.Workbench("stars.csv", preset="cluster")
        """
        self._session, self._output = Session(catalog, settings, result, **changes), output

    @property
    def settings(self) -> Settings:
        """What the controls say now."""
        return self._session.settings

    @property
    def result(self) -> Result | None:
        """The last good fit, whose own `settings` are those that made it."""
        return self._session.fitted.result if self._session.fitted else None

    @cached_property
    def _page(self) -> "Page":
        from sfhlab.workbench.page import Page

        return Page(self._session, self._output)

    def __repr__(self) -> str:
        return f"sfhlab workbench. {STATIC_CAPTION}"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if _is_interactive():
            return {**self._page.widget._repr_mimebundle_(), "text/plain": repr(self)}
        try:
            preview = self._session.preview()
        except InputError as error:
            return {"text/plain": f"{self!r}\n{error}"}
        return {
            "image/png": figures.static_view(preview, self.result, STATIC_CAPTION),
            "text/plain": f"{self!r}\n{preview.count}",
        }


def _is_interactive() -> bool:
    """Whether the kernel may ask for input, which papermill and nbconvert forbid."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent().get("content", {}).get("allow_stdin"))
