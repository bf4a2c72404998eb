"""Print pip constraints that hold each dependency at the lowest version that setup.cfg allows."""

import configparser
import re

config = configparser.ConfigParser()
config.read("setup.cfg")
declared = [config["options"]["install_requires"], *config["options.extras_require"].values()]
floors = re.findall(r"^([\w-]+)(?:\[.*\])?>=([\d.]+)", "\n".join(declared), flags=re.MULTILINE)
# Later versions of these warn about how the oldest matplotlib calls them, and warnings fail tests.
companions = ["pyparsing<3.3", "pillow<11.3"]
print(*sorted({f"{name}=={version}" for name, version in floors}), *companions, sep="\n")
