"""Makes an editable install work on Windows when the path of the checkout has an accent or another such character.

Hatchling writes that path into a .pth file in UTF-8, which Python 3.11 reads in the code page of the machine. The
package is then not found, or Python does not even start. So we write the path with escapes, in ASCII.
"""

import os
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class AsciiPath(BuildHookInterface):
    def initialize(self, version, build_data):
        if version != "editable" or os.name != "nt" or self.root.isascii():
            return
        self.scratch = tempfile.TemporaryDirectory()
        file = Path(self.scratch.name, "randstop.pth")
        file.write_text(f"import sys; sys.path.append({self.root!a})\n", encoding="ascii")
        build_data["force_include_editable"] = {str(file): file.name}
        # Hatchling still writes a file of its own. Python skips a folder in it that does not exist.
        self.build_config.dev_mode_dirs = [r"C:\no such folder"]
