"""The release number, and a digest that also tells two checkouts of one release apart."""

import functools
import hashlib
from pathlib import Path

__version__ = "1.6.0"


@functools.cache
def source_digest(*parts: str) -> str:
    """Digest of the package's Python files: all of them, or those of the named sub-packages and modules."""
    root = Path(__file__).parent
    digest = hashlib.sha256()
    for part in parts or ("",):
        for path in sorted([*(root / part).rglob("*.py"), *root.glob(f"{part}.py")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
