"""The interactive workbench. See docs/workbench.md."""

from sfhlab.workbench.display import Workbench

__all__ = ["Workbench"]
