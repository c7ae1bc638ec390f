"""Print pip constraints that hold each dependency at its minimum in setup.cfg."""

import re
from configparser import ConfigParser
from pathlib import Path

config = ConfigParser()
config.read(Path(__file__).parents[1] / "setup.cfg")
listed = [
    config["options"]["install_requires"],
    config["options.extras_require"]["dev"],
]
minimum = r"([\w.-]+)(?:\[.*\])? ?>= ?([\d.]+)"
for name, version in re.findall(minimum, "\n".join(listed)):
    print(f"{name}=={version}")
