"""A finite-state toolkit for speech.

The names in `__init__.pyi` are the public API, which docs/python.md describes. Everything in the
sub-packages is private. Each name is imported on first use, so that `import fstasr` is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
