#!/usr/bin/env bash
# Unpacks ngspice 46 from Debian's backports into .ngspice/46, beside the system's own.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -e .ngspice/46/lib/ngspice/analog.cm ] && exit 0

.venv/bin/python - <<'PYTHON'
from pathlib import Path
from characterize.spice.install import from_backports

from_backports(Path(".ngspice/46").resolve())
PYTHON
ln -s bin/ngspice lib/libngspice.so.0 .ngspice/46/
